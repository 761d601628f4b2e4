import type { BuiltInType } from './built-in-type';
import { TEXT_FORMS } from './shared';

/** Characters that some stores cannot keep. */
export const UNSTORABLE_TEXT = /[\0\p{Surrogate}]/u;

export const stringType: BuiltInType<string> = {
  ...TEXT_FORMS,
  expected: 'a string with no U+0000 or lone surrogate',
  coerce: (input) =>
    typeof input === 'string' && !UNSTORABLE_TEXT.test(input) ? input : undefined,
  options: ['maxLength'],
  checkSize(text, { maxLength }) {
    if (maxLength === undefined || text.length <= maxLength) return undefined;
    // The limit counts code points, and each takes one or two code units.
    const isLonger = text.length > maxLength * 2 || [...text].length > maxLength;
    return isLonger ? `must be at most ${maxLength} characters long` : undefined;
  },
  size: 'maxLength',
  operators: ['equality', 'range', 'text'],
  aggregates: { countDistinct: 'int', min: 'string', max: 'string' },
  dateParts: [],
  arithmetic: undefined,
  generation: { kind: 'uuid' },
  canBeKey: true,
  isOrdered: true,
  isPrimitive: true,
};

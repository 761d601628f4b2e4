import type { BuiltInType } from './built-in-type';
import { TEXT_FORMS } from './shared';

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;

/** Its canonical form is hyphenated and in lower case. */
export const uuidType: BuiltInType<string> = {
  ...TEXT_FORMS,
  expected: 'a UUID',
  coerce: (input) =>
    typeof input === 'string' && UUID.test(input) ? input.toLowerCase() : undefined,
  options: [],
  size: 'fixed',
  operators: ['equality', 'range'],
  aggregates: { countDistinct: 'int' },
  dateParts: [],
  arithmetic: undefined,
  generation: { kind: 'uuid' },
  canBeKey: true,
  isOrdered: true,
  isPrimitive: true,
};

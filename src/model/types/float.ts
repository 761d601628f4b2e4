import type { BuiltInType } from './built-in-type';
import { compareNatively, primitiveForms } from './shared';

export const floatType: BuiltInType<number> = {
  ...primitiveForms<number>(),
  expected: 'a finite number',
  // Adding zero turns -0, which only some stores keep, into 0.
  coerce: (input) => (Number.isFinite(input) ? (input as number) + 0 : undefined),
  options: ['min', 'max'],
  compare: compareNatively,
  size: 'fixed',
  operators: ['equality', 'range'],
  aggregates: { countDistinct: 'int', sum: 'float', avg: 'float', min: 'float', max: 'float' },
  dateParts: [],
  arithmetic: { kind: 'float', add: (left, right) => left + right },
  generation: undefined,
  canBeKey: true,
  isOrdered: true,
  isPrimitive: true,
};

import type { BuiltInType } from './built-in-type';
import { compareNatively, primitiveForms } from './shared';

export const intType: BuiltInType<number> = {
  ...primitiveForms<number>(),
  expected: 'an integer from -2147483648 to 2147483647',
  coerce: (input) => (typeof input === 'number' && (input | 0) === input ? input | 0 : undefined),
  options: ['min', 'max'],
  compare: compareNatively,
  size: 'fixed',
  operators: ['equality', 'range'],
  aggregates: { countDistinct: 'int', sum: 'bigint', avg: 'float', min: 'int', max: 'int' },
  dateParts: [],
  arithmetic: { kind: 'integer', digits: 10, add: (left, right) => left + right },
  generation: { kind: 'counter', largest: 2n ** 31n - 1n, fromCount: Number },
  canBeKey: true,
  isOrdered: true,
  isPrimitive: true,
};

import type { BuiltInType } from './built-in-type';
import { compareNatively, primitiveForms } from './shared';

export const booleanType: BuiltInType<boolean> = {
  ...primitiveForms<boolean>(),
  expected: 'true or false',
  coerce: (input) => (typeof input === 'boolean' ? input : undefined),
  options: [],
  compare: compareNatively,
  size: 'fixed',
  operators: ['equality', 'range'],
  aggregates: { countDistinct: 'int' },
  dateParts: [],
  arithmetic: undefined,
  generation: undefined,
  canBeKey: true,
  isOrdered: true,
  isPrimitive: true,
};

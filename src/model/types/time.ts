import { parseTime } from '../values/calendar';
import type { BuiltInType } from './built-in-type';
import { TEXT_FORMS } from './shared';

/** Its canonical form is `HH:MM:SS`, with up to six fraction digits and no trailing zeros. */
export const timeType: BuiltInType<string> = {
  ...TEXT_FORMS,
  expected: 'a time such as 13:45:00',
  coerce: (input) => (typeof input === 'string' ? parseTime(input) : undefined),
  options: ['min', 'max'],
  size: 'fixed',
  operators: ['equality', 'range'],
  aggregates: { countDistinct: 'int', min: 'time', max: 'time' },
  dateParts: [],
  arithmetic: undefined,
  generation: undefined,
  canBeKey: true,
  isOrdered: true,
  isPrimitive: true,
};

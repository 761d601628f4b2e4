import { parseDate } from '../values/calendar';
import type { BuiltInType } from './built-in-type';
import { TEXT_FORMS } from './shared';

/** Its canonical form is `YYYY-MM-DD`. */
export const dateType: BuiltInType<string> = {
  ...TEXT_FORMS,
  expected: 'a date such as 2021-01-01',
  coerce: (input) => (typeof input === 'string' ? parseDate(input) : undefined),
  options: ['min', 'max'],
  size: 'fixed',
  operators: ['equality', 'range'],
  aggregates: { countDistinct: 'int', min: 'date', max: 'date' },
  dateParts: ['year', 'quarter', 'month', 'day', 'dayOfWeek'],
  justBefore: (day) => new Date(Date.parse(day) - 1).toISOString().slice(0, 10),
  arithmetic: undefined,
  generation: undefined,
  canBeKey: true,
  isOrdered: true,
  isPrimitive: true,
};

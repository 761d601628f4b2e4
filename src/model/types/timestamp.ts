import { isDate } from 'node:util/types';
import { microsecondsOf, parseTimestamp, timestampAt } from '../values/timestamp';
import type { BuiltInType } from './built-in-type';

const FIRST_INSTANT = Date.parse('0001-01-01T00:00:00Z');
const LAST_INSTANT = Date.parse('9999-12-31T23:59:59.999Z');

const copy = (date: Date): Date => timestampAt(date.getTime(), microsecondsOf(date));
const fromJson = (json: unknown): Date =>
  parseTimestamp(json as string) ?? new Date(json as string);

/** Its canonical form is a `Date`, or a `MicrosecondDate` when it is finer than a millisecond. */
export const timestampType: BuiltInType<Date> = {
  expected: 'a date and time with an offset, such as 2021-01-01T00:00:00Z',
  coerce(input) {
    const date = typeof input === 'string' ? parseTimestamp(input) : input;
    const isInRange =
      isDate(date) && date.getTime() >= FIRST_INSTANT && date.getTime() <= LAST_INSTANT;
    return isInRange ? copy(date) : undefined;
  },
  options: ['precision', 'min', 'max'],
  checkOptions({ precision = 3 }) {
    return precision === 3 || precision === 6
      ? undefined
      : '"precision" must be 3 (milliseconds) or 6 (microseconds).';
  },
  truncate: (date, { precision }) => (precision === 6 ? date : new Date(date.getTime())),
  compare: (left, right) =>
    left.getTime() - right.getTime() || microsecondsOf(left) - microsecondsOf(right),
  identify: (date) => `"${date.toISOString()}"`,
  fromIdentity: (id) => fromJson(JSON.parse(id)),
  copy,
  toJson: (date) => date.toISOString(),
  fromJson,
  isOwnJson: false,
  toText: (date) => date.toISOString(),
  size: 'fixed',
  operators: ['equality', 'range'],
  aggregates: { countDistinct: 'int', min: 'timestamp', max: 'timestamp' },
  dateParts: ['year', 'quarter', 'month', 'day', 'dayOfWeek', 'hour'],
  justBefore: (date) => (microsecondsOf(date) > 0 ? date : new Date(date.getTime() - 1)),
  arithmetic: undefined,
  generation: undefined,
  canBeKey: true,
  isOrdered: true,
  isPrimitive: false,
};

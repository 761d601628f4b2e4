import type { ColumnModel } from '../../model/model';
import { parseDate } from '../../model/values/calendar';
import { OPEN_DECIMAL, storableValue } from '../../model/values/storable';

/*
 * Fast paths for the plainest values, which are most of a large file. Each accepts only what the general path accepts,
 * with the same result, and leaves everything else to it.
 */

const ISO =
  /^(?:1[6-9]|[2-8]\d)\d\d-(?:0[1-9]|1[0-2])-(?:0[1-9]|[12]\d|3[01])[T ](?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{3})?Z?$/;
const DAYS_BEFORE_1970 = 719_469;
const FIRST_INSTANT = Date.UTC(1000, 0);
const LAST_INSTANT = Date.UTC(9000, 0);

/** An ISO time with no offset other than `Z`, read as UTC. */
export function quickTimestamp(text: string): Date | undefined {
  if (!ISO.test(text)) return undefined;
  const year = twoDigitsAt(text, 0) * 100 + twoDigitsAt(text, 2);
  const month = twoDigitsAt(text, 5);
  const day = twoDigitsAt(text, 8);
  if (day > 28 && parseDate(text.slice(0, 10)) === undefined) return undefined;
  // Counted from 1 March, so that a leap day is the last of its year.
  const years = month > 2 ? year : year - 1;
  const leapDays = (years >> 2) - Math.floor(years / 100) + Math.floor(years / 400);
  const days =
    years * 365 +
    leapDays +
    Math.floor((153 * ((month + 9) % 12) + 2) / 5) +
    day -
    DAYS_BEFORE_1970;
  const seconds = twoDigitsAt(text, 11) * 3600 + twoDigitsAt(text, 14) * 60 + twoDigitsAt(text, 17);
  const milliseconds = text.length > 20 ? twoDigitsAt(text, 20) * 10 + text.charCodeAt(22) - 48 : 0;
  return new Date((days * 86_400 + seconds) * 1000 + milliseconds);
}

/** Up to nine digits and nothing else. */
export function quickWhole(text: string): number | undefined {
  if (text.length === 0 || text.length > 9) return undefined;
  let value = 0;
  for (let index = 0; index < text.length; index++) {
    const digit = text.charCodeAt(index) - 48;
    if (digit < 0 || digit > 9) return undefined;
    value = value * 10 + digit;
  }
  return value;
}

function twoDigitsAt(text: string, index: number): number {
  return (text.charCodeAt(index) - 48) * 10 + text.charCodeAt(index + 1) - 48;
}

/** `storableValue` for one column. It may return the input itself, without making a copy. */
export function storer(column: ColumnModel): (input: unknown) => unknown {
  const isStorable = column.array || column.validate ? undefined : storableTest(column);
  if (!isStorable) return (input) => storableValue(column, input);
  return (input) => (isStorable(input) ? input : storableValue(column, input));
}

function storableTest(column: ColumnModel): ((input: unknown) => boolean) | undefined {
  const { type, min, max, maxLength = Infinity } = column;
  const least = Number(min ?? -Infinity);
  const most = Number(max ?? Infinity);
  if (type === 'int' || type === 'float') {
    const hasType =
      type === 'int' ? (input: number): boolean => (input | 0) === input : Number.isFinite;
    return (input) =>
      typeof input === 'number' &&
      !Object.is(input, -0) &&
      hasType(input) &&
      input >= least &&
      input <= most;
  }
  const isUnbounded = min === undefined && max === undefined;
  if (type === 'decimal') {
    const digits =
      (column.precision ?? OPEN_DECIMAL.precision) - (column.scale ?? OPEN_DECIMAL.scale);
    const whole = digits > 0 ? `(?:0|-?[1-9]\\d{0,${digits - 1}})` : '0';
    const canonical = new RegExp(`^${whole}${column.scale ? `\\.\\d{${column.scale}}` : ''}$`);
    const takesAllPositive = max === undefined && least <= 0;
    return (input) => {
      if (typeof input !== 'string' || !canonical.test(input)) return false;
      if (isUnbounded || (takesAllPositive && input[0] !== '-')) return true;
      // Rounding keeps the order, so if the double is strictly inside the bounds, so is the
      // decimal.
      const number = Number(input);
      return number > least && number < most;
    };
  }
  if (!isUnbounded) return undefined;
  if (type === 'boolean') return (input) => typeof input === 'boolean';
  if (type === 'string') {
    return (input) =>
      typeof input === 'string' && input.length <= maxLength && !/[\0\uD800-\uDFFF]/.test(input);
  }
  if (type !== 'timestamp') return undefined;
  return (input) =>
    input instanceof Date &&
    input.constructor === Date &&
    input.getTime() > FIRST_INSTANT &&
    input.getTime() < LAST_INSTANT;
}

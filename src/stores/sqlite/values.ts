import { parseTime } from '../../model/values/calendar';
import { Decimal, formatDecimal } from '../../model/values/decimal';
import { microsecondsOf, parseTimestamp } from '../../model/values/timestamp';

/** What SQLite holds, in any column. */
export type Stored = string | number | bigint | Uint8Array;

export const JULIAN_DAY_OF_1970 = 2440587.5;
const LAST_JULIAN_DAY = 5373484.5;
export const DAY_MS = 86_400_000;

/**
 * A larger epoch time is read as milliseconds, because in seconds it would be past the year 5000.
 */
export const LARGEST_SECONDS = 1e11;

export function isJulianDay(raw: Stored | undefined): boolean {
  return typeof raw === 'number' && raw > 1e6 && raw < LAST_JULIAN_DAY;
}

export function readTimestamp(raw: Stored): Date {
  if (typeof raw === 'string') {
    const whole =
      raw.length === 10
        ? `${raw} 00:00:00`
        : raw.length === 16
          ? `${raw}:00`
          : raw.replace(/ (?=[+-]\d)/, '');
    const date = parseTimestamp(whole, true);
    if (!date) throw new TypeError('A SQLite column holds text that is not a date and time.');
    return date;
  }
  const count = Number(raw);
  if (isJulianDay(raw)) return new Date(Math.round((count - JULIAN_DAY_OF_1970) * DAY_MS));
  return new Date(Math.abs(count) < LARGEST_SECONDS ? Math.round(count * 1000) : count);
}

export function microsecondText(date: Date): string {
  return microsecondsOf(date) === 0 ? `${date.toISOString().slice(0, -1)}000Z` : date.toISOString();
}

/**
 * A double is rounded to the column's scale, which takes away the error of other programs'
 * arithmetic.
 */
export function readDecimal(raw: Stored, scale: number | undefined): string {
  const value = new Decimal(String(raw));
  return formatDecimal(
    typeof raw === 'number' && scale !== undefined ? value.toDecimalPlaces(scale) : value,
    scale,
  );
}

export function readUuid(raw: Stored): string {
  if (typeof raw === 'string') return raw.toLowerCase();
  return Buffer.from(raw as Uint8Array)
    .toString('hex')
    .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

export function readBoolean(raw: Stored): boolean {
  return typeof raw === 'string' ? /^(1|t|true|y|yes)$/i.test(raw) : Number(raw) !== 0;
}

export function readDate(raw: Stored): string {
  return (typeof raw === 'string' ? raw : readTimestamp(raw).toISOString()).slice(0, 10);
}

export function readTime(raw: Stored): string {
  return parseTime(String(raw)) ?? String(raw);
}

export function readJson(raw: Stored): unknown {
  return typeof raw === 'string' ? JSON.parse(raw) : Number(raw);
}

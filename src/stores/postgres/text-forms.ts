import { types } from 'pg';
import { parseTimestamp } from '../../model/values/timestamp';

const TEXT_ARRAY = 1009;
const FIRST_INSTANT = '0001-01-01T00:00:00Z';
const LAST_INSTANT = '9999-12-31T23:59:59.999Z';

export const parseArray = (types.getTypeParser as (id: number) => unknown)(TEXT_ARRAY) as (
  text: string,
) => (string | null)[];

export function arrayText(items: readonly string[]): string {
  return `{${items.map((item) => `"${item.replace(/["\\]/g, '\\$&')}"`).join(',')}}`;
}

/** A time outside the years 1 to 9999, such as `infinity`, reads as the nearest one inside them. */
export function readTimestamp(text: string): Date {
  // The usual case, in UTC and no finer than a millisecond, skips the general parser.
  if (text.length <= 26 && text.endsWith('+00') && text[4] === '-') {
    return new Date(`${text.slice(0, 10)}T${text.slice(11, -3)}Z`);
  }
  const date = parseTimestamp(text.length === 10 ? `${text} 00:00:00` : text, true);
  return date ?? new Date(isBeforeYearOne(text) ? FIRST_INSTANT : LAST_INSTANT);
}

export function readDate(text: string): string {
  return text.length === 10
    ? text
    : (isBeforeYearOne(text) ? FIRST_INSTANT : LAST_INSTANT).slice(0, 10);
}

function isBeforeYearOne(text: string): boolean {
  return text.startsWith('-') || text.endsWith('BC');
}

// An import must not guess. chrono-node picks an order for 01/02/2024 and a century for a two-digit
// year, where this code asks for an option. date-fns and Luxon need the format in advance. All
// three keep only milliseconds, and columns hold microseconds.
import { parseDate, parseTime } from '../../model/values/calendar';
import { microsecondsOf, timestampAt } from '../../model/values/timestamp';
import type { SpellingOptions } from '../options';
import { AmbiguousCell, shown } from '../problems';

export type DateOrder = NonNullable<SpellingOptions['dateOrder']>;

export interface DateParts {
  readonly date: string;
  readonly time?: string;
  readonly zone?: string;
}

const MONTHS =
  'january february march april may june july august september october november december'.split(
    ' ',
  );
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+/i;
const CLOCK = /^(\d\d?):(\d\d)(:\d\d(?:[.,]\d+)?)?\s*(?:([ap])\.?m\.?)?$/i;
const WITH_TIME =
  /^(.+?)(?:T|,?\s+(?:at\s+)?)(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s*[ap]\.?m\.?)?)\s*(?:(Z|UTC|GMT)?([+-]\d\d(?::?\d\d)?)?)$/i;
const NUMERIC = /^(\d{1,4})([-/.])\s?(\d\d?)\2\s?(\d{1,4})\.?$/;
const DAY_FIRST = /^(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?([a-z]{3,9})\.?,?[-/ ]?(\d{4}|\d\d)$/i;
const MONTH_FIRST = /^([a-z]{3,9})\.?[-/ ](\d\d?)(?:st|nd|rd|th)?,?[-/ ](\d{4}|\d\d)$/i;
const LONGEST_DATE = 80;
const DAY_MS = 86_400_000;

export function readClock(text: string): string | undefined {
  const [, hours, minutes, seconds = '', half] = CLOCK.exec(text) ?? [];
  if (hours === undefined || (half && Number(hours) > 12)) return undefined;
  const hour = half ? (Number(hours) % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : hours;
  return parseTime(`${padded(hour, 2)}:${minutes}${seconds.replace(',', '.')}`);
}

/** Separates the day, still as it was spelled, from the time and the offset. */
export function splitDate(text: string): DateParts | undefined {
  if (text.length > LONGEST_DATE) return undefined;
  const bare = text.replace(WEEKDAY, '');
  const [, date, clock, utc, offset] = WITH_TIME.exec(bare) ?? [];
  if (date === undefined) return { date: bare };
  // No column holds more than microseconds.
  const time = readClock((clock as string).replace(/([.,]\d{6})\d+/, '$1'));
  return time === undefined ? undefined : { date, time, zone: offset ?? (utc && 'Z') };
}

/** The order of day and month, if one of them is above 12 and so shows it. */
export function orderShownBy(text: string): DateOrder | undefined {
  const [, first = '', , second] = NUMERIC.exec(splitDate(text)?.date ?? '') ?? [];
  if (first.length > 2 || Number(first) > 12 === Number(second) > 12) return undefined;
  return Number(first) > 12 ? 'dmy' : 'mdy';
}

/** `YYYY-MM-DD` for a day in any usual spelling. */
export function readDay(
  text: string,
  order: DateOrder | undefined,
  firstYear?: number,
): string | undefined {
  const day = (year: string, month: string | number, date: string): string | undefined =>
    parseDate(`${fullYear(text, year, firstYear)}-${padded(month, 2)}-${padded(date, 2)}`);
  const [, first, separator, second = '', third = ''] = NUMERIC.exec(text) ?? [];
  if (first === undefined) {
    const compact =
      /^(\d{4})(\d\d)(\d\d)$/.exec(text) ?? /^(\d{4})年(\d\d?)月(\d\d?)日$/.exec(text);
    if (compact) return day(compact[1] as string, compact[2] as string, compact[3] as string);
    const dayFirst = DAY_FIRST.exec(text);
    const monthFirst = MONTH_FIRST.exec(text);
    const [date, name, year] = dayFirst?.slice(1) ?? [
      monthFirst?.[2],
      monthFirst?.[1],
      monthFirst?.[3],
    ];
    const month = name ? MONTHS.findIndex((each) => each.startsWith(name.toLowerCase())) + 1 : 0;
    return month === 0 ? undefined : day(year as string, month, date as string);
  }
  if (first.length > 2 || order === 'ymd') return day(first, second, third);
  const dmy = day(third, second, first);
  const mdy = day(third, first, second);
  if (order) return order === 'dmy' ? dmy : mdy;
  // Nobody writes the month first with full stops.
  if (separator === '.' || dmy === mdy) return dmy;
  if (!dmy || !mdy) return dmy ?? mdy;
  throw new AmbiguousCell(
    `${shown(text)} can be ${dmy} or ${mdy}. Add --date-order dmy or --date-order mdy.`,
  );
}

function fullYear(text: string, year: string, firstYear: number | undefined): string {
  if (year.length !== 2) return year;
  if (firstYear !== undefined) {
    return padded(firstYear + ((Number(year) - (firstYear % 100) + 100) % 100), 4);
  }
  throw new AmbiguousCell(
    `${shown(text)} has a two-digit year. Add --first-year with the earliest year it can mean, such as 1950, ` +
      'and --date-order ymd if the year comes first.',
  );
}

/** A count of days or of time since 1970, as a date and time. */
export function dateOfNumber(
  text: string,
  unit: SpellingOptions['dateNumbers'],
): DateParts | undefined {
  if (!unit) {
    throw new AmbiguousCell(
      `${shown(text)} is a number, not a date. Add --date-numbers with excel, seconds or milliseconds.`,
    );
  }
  const scale = { excel: DAY_MS, seconds: 1000, milliseconds: 1 }[unit];
  // Excel counts a 29 February 1900, so its earlier days are one off.
  const start = unit === 'excel' ? Date.UTC(1899, 11, Number(text) < 60 ? 31 : 30) : 0;
  const iso = new Date(start + Math.round(Number(text) * scale)).toJSON() as string | null;
  if (iso?.length !== 24) return undefined;
  return {
    date: iso.slice(0, 10),
    time: parseTime(iso.slice(11, -1)),
    zone: unit === 'excel' ? undefined : 'Z',
  };
}

/**
 * Turns a wall-clock time, given as if it were UTC, into the instant at which the zone's clocks
 * showed it.
 */
export function zoneShifter(timeZone: string): (wall: Date) => Date {
  const format = new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' });
  const offsetAt = (instant: number): number => {
    const [, sign, hours = 0, minutes = 0, seconds = 0] =
      /([+−-])(\d\d):(\d\d)(?::(\d\d))?$/.exec(format.format(instant)) ?? [];
    return (
      (sign === '+' ? 1000 : -1000) *
      (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds))
    );
  };
  return (wall) => {
    const time = wall.getTime();
    const before = offsetAt(time - DAY_MS);
    const after = offsetAt(time + DAY_MS);
    const isAfter =
      before !== after && offsetAt(time - before) !== before && offsetAt(time - after) === after;
    return timestampAt(time - (isAfter ? after : before), microsecondsOf(wall));
  };
}

function padded(value: string | number, length: number): string {
  return String(value).padStart(length, '0');
}

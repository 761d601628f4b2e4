const DATE = /^(\d{4})-(\d\d)-(\d\d)$/;
const TIME = /^((?:[01]\d|2[0-3]):[0-5]\d)(:[0-5]\d)?(?:(?<=:\d\d:\d\d)\.(\d{1,9}))?$/;
const DAYS_IN_MONTH = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

/** The text itself, when it is a real day of the years 1 to 9999. */
export function parseDate(text: string): string | undefined {
  const match = DATE.exec(text);
  if (!match) return undefined;
  const year = Number(match[1]);
  const month = Number(match[2]);
  const day = Number(match[3]);
  const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  const days = month === 2 && leap ? 29 : (DAYS_IN_MONTH[month - 1] ?? 0);
  return year >= 1 && day >= 1 && day <= days ? text : undefined;
}

/**
 * The canonical spelling of a time of day, which sorts as text. Digits finer than a microsecond are
 * refused.
 */
export function parseTime(text: string): string | undefined {
  const [, minutes, seconds = ':00', fraction = ''] = TIME.exec(text) ?? [];
  const digits = fraction.replace(/0+$/, '');
  if (minutes === undefined || digits.length > 6) return undefined;
  return `${minutes}${seconds}${digits && `.${digits}`}`;
}

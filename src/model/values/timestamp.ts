import { parseDate } from './calendar';

/**
 * A `Date` that keeps the microseconds which some stores hold, so that cursors and comparisons stay
 * exact.
 */
export class MicrosecondDate extends Date {
  constructor(
    epochMilliseconds: number,
    /** 1 to 999, on top of the milliseconds. */
    readonly microseconds: number,
  ) {
    super(epochMilliseconds);
  }

  override toISOString(): string {
    return `${super.toISOString().slice(0, -1)}${String(this.microseconds).padStart(3, '0')}Z`;
  }
}

export function microsecondsOf(date: Date): number {
  return date instanceof MicrosecondDate ? date.microseconds : 0;
}

export function timestampAt(epochMilliseconds: number, microseconds = 0): Date {
  return microseconds === 0
    ? new Date(epochMilliseconds)
    : new MicrosecondDate(epochMilliseconds, microseconds);
}

export function fromEpochMicroseconds(microseconds: bigint): Date {
  const rest = ((microseconds % 1000n) + 1000n) % 1000n;
  return timestampAt(Number((microseconds - rest) / 1000n), Number(rest));
}

export function epochMicroseconds(date: Date): bigint {
  return BigInt(date.getTime()) * 1000n + BigInt(microsecondsOf(date));
}

const TIMESTAMP =
  /^(\d{4}-\d\d-\d\d)[Tt ]((?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d)(?:\.(\d{1,9}))?([Zz]|[+-](?:[01]\d|2[0-3])(?::?[0-5]\d)?)?$/;

/**
 * Parses RFC 3339. Text with no offset is rejected unless `assumeUtc` is set, as for stores'
 * output.
 */
export function parseTimestamp(text: string, assumeUtc = false): Date | undefined {
  const [, date, time, fraction = '', zone] = TIMESTAMP.exec(text) ?? [];
  if (date === undefined || parseDate(date) === undefined || (zone === undefined && !assumeUtc)) {
    return undefined;
  }
  const digits = fraction.padEnd(6, '0');
  const milliseconds =
    Date.parse(`${date}T${time}Z`) + Number(digits.slice(0, 3)) - offsetMinutes(zone) * 60_000;
  return timestampAt(milliseconds, Number(digits.slice(3, 6)));
}

function offsetMinutes(zone: string | undefined): number {
  if (zone === undefined || zone.length === 1) return 0;
  const minutes = Number(zone.slice(1, 3)) * 60 + (zone.length > 3 ? Number(zone.slice(-2)) : 0);
  return zone.startsWith('-') ? -minutes : minutes;
}

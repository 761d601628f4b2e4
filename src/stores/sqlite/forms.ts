// The ways in which timestamps, UUIDs and decimals are stored, by Storeweave and by other programs.
import type { ColumnModel } from '../../model/model';
import { badValue } from '../../model/values/coerce';
import { Decimal, formatDecimal } from '../../model/values/decimal';
import { microsecondsOf } from '../../model/values/timestamp';
import { decimalOrder, decimalOrderSql } from './decimal-order';
import {
  DAY_MS,
  isJulianDay,
  JULIAN_DAY_OF_1970,
  LARGEST_SECONDS,
  microsecondText,
  readDecimal,
  readTimestamp,
  readUuid,
  type Stored,
} from './values';

/** Every decimal with up to this many digits survives a round trip through a double. */
export const REAL_DIGITS = 15;

/** How one column's values are written, read and compared. */
export interface Form {
  readonly encode: (value: never) => Stored;
  readonly decode?: (raw: never) => unknown;
  readonly operand?: (value: never) => Stored;
  readonly equatable?: (sql: string) => string;
  /** If `equatable` does not sort correctly, this builds a sort key, in SQL and for an operand. */
  readonly order?: { sql(equatable: string): string; of(operand: string): string };
  /**
   * Stored values between which an equal one must lie, so that an index on the bare column can
   * narrow a search.
   */
  readonly bounds?: (value: never) => [Stored, Stored];
  readonly realScale?: number;
}

export function ownTimestamp(precision: number | undefined): Form {
  if (precision === 6) return { encode: microsecondText, decode: readTimestamp };
  const encode = (date: Date): string => Date.prototype.toISOString.call(date);
  return {
    encode,
    decode: (raw: string) =>
      raw.length === 24 && raw.endsWith('Z') ? new Date(raw) : readTimestamp(raw),
    // A value with microseconds sorts just after its millisecond, and equals no stored value.
    operand: (date: Date) => (microsecondsOf(date) === 0 ? encode(date) : `${encode(date)}+`),
  };
}

/** Returns the form that writes timestamps as the column's existing values are written. */
export function adoptedTimestamp(sample: Stored | undefined): Form {
  const base = { decode: readTimestamp, operand: microsecondText };
  if (isJulianDay(sample)) {
    return { ...base, encode: (date: Date) => date.getTime() / DAY_MS + JULIAN_DAY_OF_1970 };
  }
  if (typeof sample === 'bigint' || typeof sample === 'number') {
    const unit = Math.abs(Number(sample)) < LARGEST_SECONDS ? 1000 : 1;
    return { ...base, encode: (date: Date) => date.getTime() / unit };
  }
  const iso = typeof sample === 'string' && sample.includes('T');
  // A UTC offset can shift the stored date by at most one day.
  const day = (time: number): string =>
    new Date(time).toISOString().replace(/^\+.*/, '9999-12-31').slice(0, 10);
  return {
    ...base,
    encode: (date: Date) =>
      iso
        ? date.toISOString()
        : date
            .toISOString()
            .replace('T', ' ')
            .replace(/(\.000)?Z$/, ''),
    bounds: (date: Date) => [day(date.getTime() - DAY_MS), `${day(date.getTime() + DAY_MS)}~`],
  };
}

export function adoptedUuid(sample: Stored | undefined): Form {
  if (typeof sample === 'object') {
    return { encode: (id: string) => Buffer.from(id.replaceAll('-', ''), 'hex'), decode: readUuid };
  }
  const capitals = typeof sample === 'string' && /[A-F]/.test(sample);
  return { encode: (id: string) => (capitals ? id.toUpperCase() : id), decode: readUuid };
}

export function realDecimal(scale: number): Form {
  return {
    encode: Number,
    decode: (raw: number) => Number(raw).toFixed(scale),
    // A value with extra decimal places becomes the midpoint of its two neighbours, because its
    // nearest double might equal one of them.
    operand(text: string) {
      const value = new Decimal(text);
      if (value.decimalPlaces() <= scale) return Number(text);
      return value
        .toDecimalPlaces(scale, Decimal.ROUND_FLOOR)
        .plus(`5e-${scale + 1}`)
        .toNumber();
    },
    realScale: scale,
  };
}

export function textDecimal(scale: number | undefined): Form {
  return {
    encode: (text: string) => formatDecimal(text, scale),
    order: { sql: decimalOrderSql, of: decimalOrder },
  };
}

export function adoptedDecimal(column: ColumnModel, isText: boolean): Form {
  const { scale } = column;
  const around = (text: string): [number, number] => {
    const margin = 10 ** -(scale ?? REAL_DIGITS) + Math.abs(Number(text)) * 1e-12;
    return [Number(text) - margin, Number(text) + margin];
  };
  return {
    encode(text: string) {
      if (isText) return text;
      if (new Decimal(Number(text)).eq(text)) return Number(text);
      throw badValue(column, `has more digits than its SQLite column can hold (${REAL_DIGITS})`);
    },
    decode: (raw: Stored) => readDecimal(raw, scale),
    operand: (text: string) => formatDecimal(text, scale),
    equatable: (sql) => `storeweave_normal(${sql}, 'decimal', ${scale ?? 'NULL'})`,
    order: { sql: (sql) => `storeweave_order(${sql})`, of: decimalOrder },
    bounds: isText ? undefined : around,
  };
}

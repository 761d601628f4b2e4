import type { ColumnModel } from '../../model/model';
import { badValue } from '../../model/values/coerce';
import { sortedJson } from '../../model/values/compare';
import { Decimal, formatDecimal } from '../../model/values/decimal';
import { fromJsonValue, toJsonValue } from '../../model/values/json-form';
import { microsecondsOf } from '../../model/values/timestamp';
import type { Comparator } from '../../query/filter';
import { OPERATORS, unchanged, type ColumnCodec } from '../sql/dialect';
import { decimalOrder, decimalOrderSql } from './decimal-order';
import { factsOf, REAL_DIGITS } from './types';
import {
  DAY_MS,
  isJulianDay,
  JULIAN_DAY_OF_1970,
  LARGEST_SECONDS,
  microsecondText,
  readBoolean,
  readDate,
  readDecimal,
  readJson,
  readTime,
  readTimestamp,
  readUuid,
  type Stored,
} from './values';

/** A column as the file has it. */
export interface StoredColumn {
  /** In capitals. */
  readonly declared: string;
  readonly generated?: boolean;
  /** One of its values, to learn how other programs spell them. */
  sample(): Stored | undefined;
}

export interface SqliteCodec extends ColumnCodec {
  /** What `equatable` gives for a value. */
  operand(value: unknown): Stored;
  /** Set when the values are doubles that stand for decimals of this scale. */
  readonly realScale?: number;
  /** What it was made from, with the sample if it took one, so that a child process can make the same. */
  readonly stored: Omit<StoredColumn, 'sample'> & { readonly sample: Stored | undefined };
}

interface Form {
  readonly encode: (value: never) => Stored;
  readonly decode?: (raw: never) => unknown;
  readonly operand?: (value: never) => Stored;
  readonly equatable?: (sql: string) => string;
  /** Where `equatable` does not sort: what does, in SQL and for an operand. */
  readonly order?: { sql(equatable: string): string; of(operand: string): string };
  /** Stored values between which an equal one must lie, so that an index on the bare column can narrow a search. */
  readonly bounds?: (value: never) => [Stored, Stored];
  readonly realScale?: number;
}

export function sqliteCodec(column: ColumnModel, stored: StoredColumn): SqliteCodec {
  let sample: Stored | undefined;
  const form = formOf(column, { ...stored, sample: () => (sample = stored.sample()) });
  const { decode, order, bounds, realScale, equatable = unchanged } = form;
  const operand = (form.operand ?? form.encode) as (value: unknown) => Stored;
  const sortable = (sql: string): string => (order ? order.sql(equatable(sql)) : equatable(sql));
  return {
    ...{ encode: form.encode as (value: unknown) => Stored, decode, operand, equatable, sortable, realScale },
    stored: { ...stored, sample },
    readOnly: stored.generated,
    isNull: column.type === 'json' && form.equatable ? (sql) => `coalesce(${sql}, 'null') = 'null'` : undefined,
    compare(sql, operator: Comparator, value, parameters) {
      const exact =
        order && operator !== 'eq'
          ? `${sortable(sql)} ${OPERATORS[operator]} ${parameters.add(order.of(operand(value) as string))}`
          : `${equatable(sql)} ${OPERATORS[operator]} ${parameters.add(operand(value))}`;
      if (!bounds) return exact;
      const [low, high] = bounds(value as never);
      const above = operator.startsWith('l') ? '' : `${sql} >= ${parameters.add(low)} AND `;
      const below = operator.startsWith('g') ? '' : `${sql} <= ${parameters.add(high)} AND `;
      return `(${above}${below}${exact})`;
    },
  };
}

function formOf(column: ColumnModel, stored: StoredColumn): Form {
  const { type, scale } = column;
  const facts = factsOf(stored.declared);
  const own = /_(TEXT|REAL)\b/.test(stored.declared) && facts?.type === type;
  const normal = (kind: string): Form['equatable'] =>
    own ? undefined : (sql) => `storeweave_normal(${sql}, '${kind}', ${scale ?? 'NULL'})`;
  if (column.array) {
    return {
      encode: (value) => sortedJson(toJsonValue(column, value)),
      decode: (raw: string) => fromJsonValue(column, JSON.parse(raw)),
      equatable: normal('json'),
    };
  }
  switch (type) {
    case 'string':
    case 'enum':
      return { encode: unchanged, decode: own || facts?.type === 'string' ? undefined : String };
    case 'int':
      return { encode: BigInt, decode: Number };
    case 'bigint':
      return { encode: unchanged, decode: BigInt };
    case 'float':
      return { encode: unchanged, decode: Number };
    case 'bytes':
      return {
        encode: (value: Uint8Array) => Buffer.from(value),
        decode: (raw: Uint8Array | string) => new Uint8Array(typeof raw === 'string' ? Buffer.from(raw) : raw),
      };
    case 'boolean':
      return {
        encode: BigInt,
        decode: readBoolean,
        equatable: typeof stored.sample() === 'string' ? normal(type) : undefined,
      };
    case 'json':
      return { encode: sortedJson, decode: readJson, equatable: normal(type) };
    case 'date':
      return {
        encode: unchanged,
        decode: own ? undefined : readDate,
        equatable: normal(type),
        bounds: !own && typeof (stored.sample() ?? '') === 'string' ? (day: string) => [day, `${day}~`] : undefined,
      };
    case 'time':
      return { encode: unchanged, decode: own ? undefined : readTime, equatable: normal(type) };
    case 'uuid':
      return own ? { encode: unchanged } : adoptedUuid(stored.sample());
    case 'timestamp':
      return own ? ownTimestamp(facts.precision) : { ...adoptedTimestamp(stored.sample()), equatable: normal(type) };
    case 'decimal':
      if (own && facts.scale === scale)
        return stored.declared.includes('_REAL') ? realDecimal(scale ?? 0) : textDecimal(scale);
      return adoptedDecimal(column, /CHAR|CLOB|TEXT/.test(stored.declared));
  }
}

function ownTimestamp(precision: number | undefined): Form {
  if (precision === 6) return { encode: microsecondText, decode: readTimestamp };
  const encode = (date: Date): string => Date.prototype.toISOString.call(date);
  return {
    encode,
    decode: (raw: string) => (raw.length === 24 && raw.endsWith('Z') ? new Date(raw) : readTimestamp(raw)),
    // A finer value sorts just after its millisecond, and equals none.
    operand: (date: Date) => (microsecondsOf(date) === 0 ? encode(date) : `${encode(date)}+`),
  };
}

/** Writes times as the column already has them. */
function adoptedTimestamp(sample: Stored | undefined): Form {
  const base = { decode: readTimestamp, operand: microsecondText };
  if (isJulianDay(sample)) return { ...base, encode: (date: Date) => date.getTime() / DAY_MS + JULIAN_DAY_OF_1970 };
  if (typeof sample === 'bigint' || typeof sample === 'number') {
    const unit = Math.abs(Number(sample)) < LARGEST_SECONDS ? 1000 : 1;
    return { ...base, encode: (date: Date) => date.getTime() / unit };
  }
  const iso = typeof sample === 'string' && sample.includes('T');
  // An offset moves the written day by one at most.
  const day = (time: number): string => new Date(time).toISOString().replace(/^\+.*/, '9999-12-31').slice(0, 10);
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

function adoptedUuid(sample: Stored | undefined): Form {
  if (typeof sample === 'object')
    return { encode: (id: string) => Buffer.from(id.replaceAll('-', ''), 'hex'), decode: readUuid };
  const capitals = typeof sample === 'string' && /[A-F]/.test(sample);
  return { encode: (id: string) => (capitals ? id.toUpperCase() : id), decode: readUuid };
}

function realDecimal(scale: number): Form {
  return {
    encode: Number,
    decode: (raw: number) => Number(raw).toFixed(scale),
    // A finer value goes half way between its neighbours, as its nearest double could be one of theirs.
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

function textDecimal(scale: number | undefined): Form {
  return { encode: (text: string) => formatDecimal(text, scale), order: { sql: decimalOrderSql, of: decimalOrder } };
}

function adoptedDecimal(column: ColumnModel, isText: boolean): Form {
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

import { isDate } from 'node:util/types';
import {
  DuckDBDateValue,
  DuckDBDecimalValue,
  DuckDBTimestampValue,
  type DuckDBAppender,
} from '@duckdb/node-api';
import type { ColumnType, ValueType } from '../../model/model';
import { sortedJson } from '../../model/values/compare';
import { formatDecimal, scaledText } from '../../model/values/decimal';
import { epochMicroseconds } from '../../model/values/timestamp';
import { digitsOf } from '../sql/exact-terms';
import { DAY_MS, plainValue } from './plain-value';

export type Append = (appender: DuckDBAppender, value: never) => void;

/** How DuckDB holds a column type. */
export interface DuckdbType {
  /** The type that Storeweave declares. */
  readonly native: (column: ValueType) => string;
  /**
   * The declared types that are read as this one, or `undefined` for none. A column whose native
   * type is read as another is recognised by a note in its comment.
   */
  readonly adopts: RegExp | undefined;
  /** The text that DuckDB casts to the value. */
  readonly text: (value: never) => string;
  /** Whether a parameter is the value itself, and not its text. */
  readonly bindsAsIs?: boolean;
  /** It returns `undefined` when the driver's value is the canonical one. */
  readonly decoder: (column: ValueType) => ((raw: never) => unknown) | undefined;
  /** Appends to a column of the native type. Without it, the appender casts the text. */
  readonly append?: Append;
  /**
   * Returns SQL that reads the JSON at a path as this type, or as null if it has another. Without
   * it, the planner computes such a column.
   */
  readonly jsonPathSql?: (json: string) => string;
}

const asItIs = (): undefined => undefined;
const numberIn = (json: string): string =>
  `CASE WHEN json_type(${json}) IN ('BIGINT', 'UBIGINT', 'DOUBLE') THEN TRY_CAST(${json}::VARCHAR AS DOUBLE) END`;

export const DUCKDB_TYPES: Readonly<Record<ColumnType, DuckdbType>> = {
  string: {
    native: () => 'VARCHAR',
    adopts: /^VARCHAR$/,
    text: String,
    decoder: asItIs,
    jsonPathSql: (json) =>
      `CASE WHEN json_type(${json}) = 'VARCHAR' THEN json_extract_string(${json}, '$') END`,
  },
  boolean: {
    native: () => 'BOOLEAN',
    adopts: /^BOOLEAN$/,
    text: String,
    decoder: asItIs,
    append: (appender, value: boolean) => appender.appendBoolean(value),
    jsonPathSql: (json) =>
      `CASE WHEN json_type(${json}) = 'BOOLEAN' THEN ${json}::VARCHAR = 'true' END`,
  },
  int: {
    native: () => 'INTEGER',
    adopts: /^(U?TINYINT|U?SMALLINT|INTEGER)$/,
    text: String,
    decoder: () => Number,
    append: (appender, value: number) => appender.appendInteger(value),
    jsonPathSql: (json) =>
      `CASE WHEN ${numberIn(json)} % 1 = 0 THEN TRY_CAST(${numberIn(json)} AS INTEGER) END`,
  },
  float: {
    native: () => 'DOUBLE',
    adopts: /^(FLOAT|DOUBLE)$/,
    text: String,
    decoder: () => (raw: unknown) =>
      Number(typeof raw === 'object' ? String(raw as string | null) : raw) + 0,
    append: (appender, value: number) => appender.appendDouble(value),
    jsonPathSql: numberIn,
  },
  bigint: {
    native: () => 'BIGINT',
    adopts: /^(UINTEGER|U?BIGINT)$/,
    text: String,
    decoder: () => (raw: unknown) => (typeof raw === 'bigint' ? raw : BigInt(String(raw))),
    append: (appender, value: bigint) => appender.appendBigInt(value),
  },
  decimal: {
    native(column) {
      const { whole, scale } = digitsOf(column);
      return `DECIMAL(${whole + scale},${scale})`;
    },
    adopts: /^(DECIMAL\(\d+,\d+\)|U?HUGEINT)$/,
    text: String,
    decoder:
      ({ scale }) =>
      (raw: unknown) =>
        raw instanceof DuckDBDecimalValue && raw.scale === scale
          ? scaledText(raw.value, raw.scale)
          : formatDecimal(String(raw), scale),
  },
  uuid: { native: () => 'UUID', adopts: /^UUID$/, text: String, decoder: () => plainValue },
  timestamp: {
    native: () => 'TIMESTAMP',
    adopts: /^TIMESTAMP/,
    text: (date: Date) => date.toISOString().slice(0, -1).replace('T', ' '),
    decoder: () => plainValue,
    append: (appender, value: Date) =>
      appender.appendTimestamp(new DuckDBTimestampValue(epochMicroseconds(value))),
  },
  date: {
    native: () => 'DATE',
    adopts: /^DATE$/,
    text: String,
    decoder: () => (raw: unknown) => {
      const value = plainValue(raw);
      return isDate(value) ? value.toISOString().slice(0, 10) : value;
    },
    append: (appender, value: string) =>
      appender.appendDate(new DuckDBDateValue(Date.parse(value) / DAY_MS)),
  },
  time: { native: () => 'TIME', adopts: /^TIME$/, text: String, decoder: () => plainValue },
  json: {
    // Casts to a list of JSON follow rules of their own.
    native: ({ array }) => (array ? 'VARCHAR' : 'JSON'),
    adopts: /^JSON$/,
    text: sortedJson,
    decoder:
      () =>
      (raw: string): unknown =>
        JSON.parse(raw),
    jsonPathSql: (json) => `CASE WHEN json_type(${json}) <> 'NULL' THEN ${json} END`,
  },
  bytes: {
    native: () => 'BLOB',
    adopts: /^BLOB$/,
    text: (bytes: Uint8Array) => Buffer.from(bytes).toString('hex').replace(/../g, '\\x$&'),
    bindsAsIs: true,
    decoder: () => plainValue,
    append: (appender, value: Uint8Array) => appender.appendBlob(Buffer.from(value)),
  },
  enum: { native: () => 'VARCHAR', adopts: /^ENUM\(/, text: String, decoder: asItIs },
};

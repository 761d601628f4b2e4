import type { ColumnType, ValueType } from '../../model/model';
import { typeOf } from '../../model/types/registry';
import { formatDecimal } from '../../model/values/decimal';

export type SortKind = 'text' | 'number' | 'timestamp' | 'bytes';

/** How Redis holds a column type. An array of any type is JSON text. */
export interface RedisType {
  /** The text of a hash field. It is stored, so it can never change. */
  readonly encode: (value: never) => string;
  /**
   * How the text from `encode` becomes an index entry, here and in the scripts. `number` takes a
   * decimal numeral, `timestamp` ISO 8601 text in UTC and `bytes` base64. `text` sorts by code
   * point.
   */
  readonly sortKind: SortKind;
  /**
   * The JSON form of a field. It may throw, or return another type, for text that another program
   * wrote.
   */
  readonly parse: (text: string) => unknown;
  /** Reverses `encode`. It also reads the parts of a row's key, which are `lastingText`. */
  readonly decode: (text: string, column: ValueType) => unknown;
}

const asItIs = (text: string): string => text;
const printJson = (value: unknown): string => JSON.stringify(value);
const parseJson = (text: string): unknown => JSON.parse(text);
const parseNumber = (text: string): number => (text.trim() === '' ? NaN : Number(text));

const TEXT: RedisType = { encode: String, sortKind: 'text', parse: asItIs, decode: asItIs };
const JSON_TEXT: RedisType = {
  encode: printJson,
  sortKind: 'text',
  parse: parseJson,
  decode: parseJson,
};
const NUMBER: RedisType = {
  encode: String,
  sortKind: 'number',
  parse: parseNumber,
  decode: parseNumber,
};

export const REDIS_TYPES: Readonly<Record<ColumnType, RedisType>> = {
  string: TEXT,
  boolean: JSON_TEXT,
  int: NUMBER,
  float: NUMBER,
  bigint: { encode: String, sortKind: 'number', parse: asItIs, decode: (text) => BigInt(text) },
  decimal: {
    encode: String,
    sortKind: 'number',
    parse: asItIs,
    decode(text, { scale }) {
      const isAtScale = scale ? text.at(-scale - 1) === '.' : !text.includes('.');
      return isAtScale ? text : formatDecimal(text, scale);
    },
  },
  uuid: TEXT,
  timestamp: {
    encode: (date: Date) => date.toISOString(),
    sortKind: 'timestamp',
    parse: asItIs,
    decode: typeOf({ type: 'timestamp' }).fromJson,
  },
  date: TEXT,
  time: TEXT,
  json: JSON_TEXT,
  bytes: {
    encode: (bytes: Uint8Array) => Buffer.from(bytes).toString('base64'),
    sortKind: 'bytes',
    parse: asItIs,
    decode: typeOf({ type: 'bytes' }).fromJson,
  },
  enum: TEXT,
};

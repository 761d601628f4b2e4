import type { ColumnType, ValueType } from '../../model/model';
import { typeOf } from '../../model/types/registry';
import { formatDecimal } from '../../model/values/decimal';

export type SortKind = 'text' | 'number' | 'timestamp' | 'bytes';

/** How Redis holds a column type. A hash field has the value's text form, or JSON for an array. */
export interface RedisType {
  /** How a field becomes an index entry, here and in the scripts. */
  readonly sortKind: SortKind;
  /** The JSON form of a field. It may throw, or return another type, for text that another program wrote. */
  readonly parse: (text: string) => unknown;
  /** The canonical value of a field that Storeweave wrote. */
  readonly decode: (text: string, column: ValueType) => unknown;
}

const asItIs = (text: string): string => text;
const parseJson = (text: string): unknown => JSON.parse(text);
const parseNumber = (text: string): number => (text.trim() === '' ? NaN : Number(text));

const TEXT: RedisType = { sortKind: 'text', parse: asItIs, decode: asItIs };
const JSON_TEXT: RedisType = { sortKind: 'text', parse: parseJson, decode: parseJson };
const NUMBER: RedisType = { sortKind: 'number', parse: parseNumber, decode: parseNumber };

export const REDIS_TYPES: Readonly<Record<ColumnType, RedisType>> = {
  string: TEXT,
  boolean: JSON_TEXT,
  int: NUMBER,
  float: NUMBER,
  bigint: { sortKind: 'number', parse: asItIs, decode: (text) => BigInt(text) },
  decimal: {
    sortKind: 'number',
    parse: asItIs,
    decode(text, { scale }) {
      const isAtScale = scale ? text.at(-scale - 1) === '.' : !text.includes('.');
      return isAtScale ? text : formatDecimal(text, scale);
    },
  },
  uuid: TEXT,
  timestamp: { sortKind: 'timestamp', parse: asItIs, decode: typeOf({ type: 'timestamp' }).fromJson },
  date: TEXT,
  time: TEXT,
  json: JSON_TEXT,
  bytes: { sortKind: 'bytes', parse: asItIs, decode: typeOf({ type: 'bytes' }).fromJson },
  enum: TEXT,
};

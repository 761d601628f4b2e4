import { isDate, isUint8Array } from 'node:util/types';
import * as duckdb from '@duckdb/node-api';
import type { ValueType } from '../../model/model';
import { DUCKDB_TYPES } from './column-types';

export { plainValue } from './plain-value';

/**
 * The text that DuckDB casts to a canonical value. The driver would guess a type for anything else.
 */
export function textOf({ type, array }: ValueType, value: unknown): string {
  if (array) return listText((value as unknown[]).map((item) => textOf({ type }, item)));
  return DUCKDB_TYPES[type].text(value as never);
}

export function listText(items: readonly (string | null)[]): string {
  return `[${items.map((item) => (item === null ? 'NULL' : `"${item.replace(/["\\]/g, '\\$&')}"`)).join(',')}]`;
}

export function encoderOf(type: ValueType): (value: unknown) => unknown {
  if (type.array) return (value) => textOf(type, value);
  const { text, bindsAsIs } = DUCKDB_TYPES[type.type];
  return bindsAsIs ? (value) => value : (text as (value: unknown) => string);
}

export function encodeValue(type: ValueType, value: unknown): unknown {
  return encoderOf(type)(value);
}

/** What the driver binds, for a statement's parameter or a raw one's. */
export function bindable(value: unknown): duckdb.DuckDBValue {
  if (value === null || value === undefined) return null;
  if (typeof value !== 'object') return value as duckdb.DuckDBValue;
  if (isUint8Array(value)) return duckdb.blobValue(Buffer.from(value));
  if (isDate(value)) return textOf({ type: 'timestamp' }, value);
  return Array.isArray(value) ? duckdb.listValue(value.map(bindable)) : JSON.stringify(value);
}

export function decoderOf(type: ValueType): ((raw: never) => unknown) | undefined {
  if (type.array) {
    const decode = decoderOf({ type: type.type, scale: type.scale });
    return ({ items }: duckdb.DuckDBListValue) =>
      items.map((item) => (decode && item !== null ? decode(item as never) : item));
  }
  return DUCKDB_TYPES[type.type].decoder(type);
}

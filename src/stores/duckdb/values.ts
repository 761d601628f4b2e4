import { isDate, isUint8Array } from 'node:util/types';
import * as duckdb from '@duckdb/node-api';
import type { ValueType } from '../../model/model';
import { sortedJson } from '../../model/values/compare';
import { formatDecimal, scaledText } from '../../model/values/decimal';
import { fromEpochMicroseconds } from '../../model/values/timestamp';

const DAY_MS = 86_400_000;

/** The text that DuckDB casts to a canonical value. The driver would guess a type for anything else. */
export function textOf({ type, array }: ValueType, value: unknown): string {
  if (array) return listText((value as unknown[]).map((item) => textOf({ type }, item)));
  if (type === 'json') return sortedJson(value);
  if (type === 'timestamp') return (value as Date).toISOString().slice(0, -1).replace('T', ' ');
  if (type !== 'bytes') return String(value);
  return Buffer.from(value as Uint8Array)
    .toString('hex')
    .replace(/../g, '\\x$&');
}

export function listText(items: readonly (string | null)[]): string {
  return `[${items.map((item) => (item === null ? 'NULL' : `"${item.replace(/["\\]/g, '\\$&')}"`)).join(',')}]`;
}

export function encodeValue(type: ValueType, value: unknown): unknown {
  return type.type === 'bytes' && !type.array ? value : textOf(type, value);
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
  switch (type.type) {
    case 'int':
      return Number;
    case 'float':
      return (raw: unknown) => Number(typeof raw === 'object' ? String(raw as string | null) : raw) + 0;
    case 'bigint':
      return (raw: unknown) => (typeof raw === 'bigint' ? raw : BigInt(String(raw)));
    case 'decimal':
      return (raw: unknown) =>
        raw instanceof duckdb.DuckDBDecimalValue && raw.scale === type.scale
          ? scaledText(raw.value, raw.scale)
          : formatDecimal(String(raw), type.scale);
    case 'json':
      return (raw: string) => JSON.parse(raw) as unknown;
    case 'date':
      return (raw: unknown) => {
        const value = plainValue(raw);
        return isDate(value) ? value.toISOString().slice(0, 10) : value;
      };
    case 'string':
    case 'enum':
    case 'boolean':
      return undefined;
    default:
      return plainValue;
  }
}

/** A driver's value in the canonical form of the nearest type, with nothing rounded. */
export function plainValue(raw: unknown): unknown {
  if (typeof raw !== 'object' || raw === null) return raw;
  if (raw instanceof duckdb.DuckDBTimestampValue || raw instanceof duckdb.DuckDBTimestampTZValue) return at(raw.micros);
  if (raw instanceof duckdb.DuckDBDateValue) {
    return raw.isFinite ? new Date(raw.days * DAY_MS).toISOString().slice(0, -14) : null;
  }
  if (raw instanceof duckdb.DuckDBDecimalValue) return scaledText(raw.value, raw.scale);
  if (raw instanceof duckdb.DuckDBTimeValue)
    return at(raw.micros)
      ?.toISOString()
      .slice(11)
      .replace(/\.?0*Z$/, '');
  if (raw instanceof duckdb.DuckDBBlobValue) return new Uint8Array(raw.bytes);
  if (raw instanceof duckdb.DuckDBTimestampSecondsValue) return at(raw.seconds * 1_000_000n);
  if (raw instanceof duckdb.DuckDBTimestampMillisecondsValue) return at(raw.millis * 1000n);
  if (raw instanceof duckdb.DuckDBTimestampNanosecondsValue) return at(raw.nanos / 1000n);
  if (raw instanceof duckdb.DuckDBListValue || raw instanceof duckdb.DuckDBArrayValue) return raw.items.map(plainValue);
  if (!(raw instanceof duckdb.DuckDBStructValue)) return (raw as duckdb.DuckDBUUIDValue).toString();
  return Object.fromEntries(Object.entries(raw.entries).map(([key, value]) => [key, plainValue(value)]));
}

/** Infinity reads as null. */
function at(microseconds: bigint): Date | null {
  const date = fromEpochMicroseconds(microseconds);
  return Number.isNaN(date.getTime()) ? null : date;
}

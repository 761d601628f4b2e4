import * as duckdb from '@duckdb/node-api';
import { scaledText } from '../../model/values/decimal';
import { fromEpochMicroseconds } from '../../model/values/timestamp';

export const DAY_MS = 86_400_000;

/** A driver's value in the canonical form of the nearest type, with nothing rounded. */
export function plainValue(raw: unknown): unknown {
  if (typeof raw !== 'object' || raw === null) return raw;
  if (raw instanceof duckdb.DuckDBTimestampValue || raw instanceof duckdb.DuckDBTimestampTZValue) {
    return at(raw.micros);
  }
  if (raw instanceof duckdb.DuckDBDateValue) {
    return raw.isFinite ? new Date(raw.days * DAY_MS).toISOString().slice(0, -14) : null;
  }
  if (raw instanceof duckdb.DuckDBDecimalValue) return scaledText(raw.value, raw.scale);
  if (raw instanceof duckdb.DuckDBTimeValue) {
    return at(raw.micros)
      ?.toISOString()
      .slice(11)
      .replace(/\.?0*Z$/, '');
  }
  if (raw instanceof duckdb.DuckDBBlobValue) return new Uint8Array(raw.bytes);
  if (raw instanceof duckdb.DuckDBTimestampSecondsValue) return at(raw.seconds * 1_000_000n);
  if (raw instanceof duckdb.DuckDBTimestampMillisecondsValue) return at(raw.millis * 1000n);
  if (raw instanceof duckdb.DuckDBTimestampNanosecondsValue) return at(raw.nanos / 1000n);
  if (raw instanceof duckdb.DuckDBListValue || raw instanceof duckdb.DuckDBArrayValue) {
    return raw.items.map(plainValue);
  }
  if (!(raw instanceof duckdb.DuckDBStructValue)) return (raw as duckdb.DuckDBUUIDValue).toString();
  return Object.fromEntries(
    Object.entries(raw.entries).map(([key, value]) => [key, plainValue(value)]),
  );
}

/** Infinity reads as null. */
function at(microseconds: bigint): Date | null {
  const date = fromEpochMicroseconds(microseconds);
  return Number.isNaN(date.getTime()) ? null : date;
}

import { isDate, isUint8Array } from 'node:util/types';
import type { ColumnModel, Row, ValueType } from '../model';
import { typeOf } from '../types/registry';
import { microsecondsOf, timestampAt } from './timestamp';

/** A value that can be edited in place without touching the original. */
export function copyValue(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (isDate(value)) return timestampAt(value.getTime(), microsecondsOf(value));
  if (isUint8Array(value)) return new Uint8Array(value);
  if (Array.isArray(value)) return value.map(copyValue);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copyValue(item)]));
}

/** A copy of a canonical value. `copyValue` is for values that have not been checked. */
export function copyStored(column: ValueType, stored: unknown): unknown {
  if (typeof stored !== 'object' || stored === null) return stored;
  const { copy } = typeOf(column);
  return column.array
    ? (stored as unknown[]).map((item) => (item === null ? null : copy(item)))
    : copy(stored);
}

export function copyRow(columns: readonly ColumnModel[], row: Row): Row {
  const copy: Row = {};
  for (const column of columns) copy[column.property] = copyStored(column, row[column.property]);
  return copy;
}

import { isDate, isUint8Array } from 'node:util/types';
import type { ColumnModel, Row } from '../model';
import { microsecondsOf, timestampAt } from './timestamp';

/** A value that can be edited in place without touching the original. */
export function copyValue(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (isDate(value)) return timestampAt(value.getTime(), microsecondsOf(value));
  if (isUint8Array(value)) return new Uint8Array(value);
  if (Array.isArray(value)) return value.map(copyValue);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copyValue(item)]));
}

export function copyRow(columns: readonly ColumnModel[], row: Row): Row {
  const copy: Row = {};
  for (const { property } of columns) copy[property] = copyValue(row[property]);
  return copy;
}

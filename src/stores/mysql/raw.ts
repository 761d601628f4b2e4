import { isDate, isUint8Array } from 'node:util/types';
import type { FieldPacket } from 'mysql2';
import type { Row } from '../../model/model';
import { parseTimestamp } from '../../model/values/timestamp';
import { timestampText } from './column-types';

/** The protocol's numbers for TIMESTAMP and DATETIME. */
const TIMESTAMP_TYPES = new Set<number | undefined>([7, 12]);

export function rawParameter(value: unknown): unknown {
  if (isDate(value)) return timestampText(value);
  if (isUint8Array(value)) return Buffer.from(value);
  if (typeof value === 'bigint') return String(value);
  return typeof value === 'object' && value !== null ? JSON.stringify(value) : (value ?? null);
}

/** Converts a raw result to rows. For a stored procedure, it uses the first result set. */
export function rawRows(
  response: unknown,
  fields: FieldPacket[] | FieldPacket[][] | undefined,
): Row[] {
  if (!Array.isArray(response) || !fields) return [];
  if (Array.isArray(fields[0])) return rawRows(response[0], fields[0]);
  return (response as unknown[][]).map((values) =>
    Object.fromEntries(
      (fields as FieldPacket[]).map(({ name, columnType }, index) => {
        const value = values[index];
        const isTimestamp = TIMESTAMP_TYPES.has(columnType) && typeof value === 'string';
        return [name, isTimestamp ? (parseTimestamp(value, true) ?? null) : value];
      }),
    ),
  );
}

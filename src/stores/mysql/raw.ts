import { isDate, isUint8Array } from 'node:util/types';
import type { FieldPacket } from 'mysql2';
import type { Row } from '../../model/model';
import { parseTimestamp } from '../../model/values/timestamp';
import { timestampText } from './column-types';

/** The protocol's numbers for TIMESTAMP and DATETIME. */
const MOMENTS = new Set<number | undefined>([7, 12]);

export function rawParameter(value: unknown): unknown {
  if (isDate(value)) return timestampText(value);
  if (isUint8Array(value)) return Buffer.from(value);
  if (typeof value === 'bigint') return String(value);
  return typeof value === 'object' && value !== null ? JSON.stringify(value) : (value ?? null);
}

/** Converts a raw result to rows. For a stored procedure, it uses the first result set. */
export function rawRows(answer: unknown, fields: FieldPacket[] | FieldPacket[][] | undefined): Row[] {
  if (!Array.isArray(answer) || !fields) return [];
  if (Array.isArray(fields[0])) return rawRows(answer[0], fields[0]);
  return (answer as unknown[][]).map((values) =>
    Object.fromEntries(
      (fields as FieldPacket[]).map(({ name, columnType }, index) => {
        const value = values[index];
        const isMoment = MOMENTS.has(columnType) && typeof value === 'string';
        return [name, isMoment ? (parseTimestamp(value, true) ?? null) : value];
      }),
    ),
  );
}

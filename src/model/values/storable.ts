import type { ColumnModel } from '../model';
import { badValue, coerceValue } from './coerce';
import { compareValues } from './compare';
import { toJsonValue } from './json-form';

/** The canonical value to write for an input, or `BAD_USER_INPUT` naming the rule of the column that it breaks. */
export function storableValue(column: ColumnModel, input: unknown): unknown {
  const coerced = coerceValue(column, input ?? null);
  if (coerced === null) {
    if (!column.nullable) throw badValue(column, input === undefined ? 'is required' : 'cannot be null');
    return null;
  }
  const value = column.array
    ? (coerced as unknown[]).map((item) => storableScalar(column, item))
    : storableScalar(column, coerced);
  const verdict = column.validate?.(value as never);
  if (verdict === false) throw badValue(column, 'is not valid');
  if (typeof verdict === 'string') throw badValue(column, `is not valid: ${verdict.replace(/\.$/, '')}`);
  return value;
}

function storableScalar(column: ColumnModel, value: unknown): unknown {
  const { min, max, maxLength } = column;
  const type = { type: column.type };
  if (min !== undefined && compareValues(type, value, min) < 0) {
    throw badValue(column, `must be at least ${String(toJsonValue(type, min))}`);
  }
  if (max !== undefined && compareValues(type, value, max) > 0) {
    throw badValue(column, `must be at most ${String(toJsonValue(type, max))}`);
  }
  if (maxLength !== undefined && longerThan(value as string | Uint8Array, maxLength)) {
    throw badValue(column, `must be at most ${maxLength} ${column.type === 'bytes' ? 'bytes' : 'characters'} long`);
  }
  if (column.type === 'decimal') checkDigits(column, value as string);
  if (column.type === 'timestamp' && column.precision !== 6) return new Date((value as Date).getTime());
  return value;
}

function longerThan(value: string | Uint8Array, maxLength: number): boolean {
  if (value.length <= maxLength) return false;
  return typeof value !== 'string' || value.length > maxLength * 2 || [...value].length > maxLength;
}

/** What a decimal with no `precision` may hold: the most that every store keeps exactly. */
export const OPEN_DECIMAL = { precision: 34, scale: 12 } as const;

/** `text` is canonical: it has no exponent, and no zero in front but that of a number below one. */
function checkDigits(column: ColumnModel, text: string): void {
  const precision = column.precision ?? OPEN_DECIMAL.precision;
  const scale = column.scale ?? OPEN_DECIMAL.scale;
  const point = text.includes('.') ? text.indexOf('.') : text.length;
  const start = text.startsWith('-') ? 1 : 0;
  if (/[1-9]/.test(text.slice(point + 1 + scale))) throw badValue(column, `must have at most ${scale} decimal places`);
  if (text[start] !== '0' && point - start > precision - scale) {
    throw badValue(column, `must have at most ${precision - scale} digits before the decimal point`);
  }
}

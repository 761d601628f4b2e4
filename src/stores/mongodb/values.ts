import { isDate } from 'node:util/types';
import { Binary, Decimal128, Double, Long, ObjectId, UUID } from 'mongodb';
import { SetupError } from '../../errors/setup-error';
import type { ColumnModel } from '../../model/model';
import { badValue, describeType, tryCoerce } from '../../model/values/coerce';
import { Decimal, formatDecimal } from '../../model/values/decimal';
import { isSubMillisecond } from '../records/milliseconds';
import { decodeJson, encodeJson } from './json';

export const KIND = 'mongodb';
export const DECIMAL_DIGITS = 34;

const OBJECT_ID = /^[0-9a-f]{24}$/;

export function nativeTypeOf(column: ColumnModel): string | undefined {
  return column.nativeType?.[KIND];
}

export function encode(column: ColumnModel, value: unknown): unknown {
  if (value === null) return null;
  return column.array ? (value as unknown[]).map((item) => encodeItem(column, item)) : encodeItem(column, value);
}

function encodeItem(column: ColumnModel, value: unknown): unknown {
  const native = nativeTypeOf(column);
  switch (column.type) {
    case 'string':
      if (native !== 'objectId') return value;
      if (!OBJECT_ID.test(value as string)) throw badValue(column, 'must be 24 lower-case hexadecimal digits');
      return ObjectId.createFromHexString(value as string);
    case 'float':
      return new Double(value as number);
    case 'bigint':
      return Long.fromBigInt(value as bigint);
    case 'decimal':
      if (native !== 'double') return toDecimal128(value as string);
      if (!fitsDouble(value as string)) throw badValue(column, 'has more digits than a double holds');
      return new Double(Number(value));
    case 'uuid':
      return native === 'string' ? value : new UUID(value as string);
    case 'date':
      return native === 'string' ? value : new Date(`${value as string}T00:00:00Z`);
    case 'bytes':
      return new Binary(value as Uint8Array);
    case 'json':
      return encodeJson(value);
    default:
      return value;
  }
}

/** Keeps the column's scale, unless its zeros alone would take the value past 34 digits. */
function toDecimal128(decimal: string): Decimal128 {
  const long = decimal.length > DECIMAL_DIGITS && decimal.replace(/^[-0.]+|\./g, '').length > DECIMAL_DIGITS;
  return Decimal128.fromString(long ? new Decimal(decimal).toExponential() : decimal);
}

const fitsDouble = (decimal: string): boolean => new Decimal(Number(decimal)).eq(decimal);

/** Whether the column's BSON type can spell one item of a filter's value, microseconds apart. */
export function canSpell(column: ColumnModel, item: unknown): boolean {
  if (nativeTypeOf(column) === 'objectId') return OBJECT_ID.test(item as string);
  if (column.type !== 'decimal') return true;
  if (nativeTypeOf(column) === 'double') return fitsDouble(item as string);
  return new Decimal(item as string).precision() <= DECIMAL_DIGITS;
}

/**
 * The BSON values that read back as this item: none when no stored value can. A plain string column over a collection
 * that another tool filled may hold ObjectIds, so text that looks like one has two.
 */
export function itemForms(column: ColumnModel, item: unknown): unknown[] {
  if (item === null || !canSpell(column, item) || isSubMillisecond(item)) return [];
  const form = encodeItem(column, item);
  const maybeId = column.type === 'string' && typeof form === 'string' && OBJECT_ID.test(form);
  return maybeId ? [form, ObjectId.createFromHexString(form)] : [form];
}

/** Like `itemForms` for a whole value, or `undefined` where MongoDB's idea of equality is not ours. */
export function formsOf(column: ColumnModel, value: unknown): unknown[] | undefined {
  if (column.type === 'json') return undefined;
  if (!column.array) return itemForms(column, value);
  const forms = (value as unknown[]).map((item) => itemForms(column, item));
  if (forms.some((item) => item.length > 1)) return undefined;
  return forms.some((item) => item.length === 0) ? [] : [forms.flat()];
}

export function decode(column: ColumnModel, stored: unknown): unknown {
  const value = tryDecode(column, stored);
  if (value !== undefined) return value;
  throw new SetupError(
    `A document in "${column.entity.table}" has a value for "${column.name}" that is not ${describeType(column)}. ` +
      `Correct the document, or change the type of ${column.entity.name}.${column.property}.`,
  );
}

/** `undefined` when the stored value is of another type. */
export function tryDecode(column: ColumnModel, stored: unknown): unknown {
  if (stored === undefined || stored === null) return null;
  if (!column.array) return decodeItem(column, stored);
  if (!Array.isArray(stored)) return undefined;
  const items = stored.map((item) => decodeItem(column, item));
  return items.includes(undefined) ? undefined : items;
}

function decodeItem(column: ColumnModel, stored: unknown): unknown {
  switch (column.type) {
    case 'string':
    case 'enum':
      return typeof stored === 'string' ? stored : stored instanceof ObjectId ? stored.toHexString() : undefined;
    case 'int':
    case 'float':
      return typeof stored === 'number' ? stored : isNumeric(stored) ? Number(stored.toString()) : undefined;
    case 'bigint':
      return typeof stored === 'bigint' ? stored : Number.isInteger(stored) ? BigInt(stored as number) : undefined;
    case 'decimal':
      return isNumeric(stored) ? formatDecimal(stored.toString(), column.scale) : undefined;
    case 'uuid':
      if (stored instanceof Binary) return stored.sub_type === 4 ? stored.toUUID().toHexString() : undefined;
      break;
    case 'timestamp':
      return isDate(stored) ? stored : undefined;
    case 'date':
      if (isDate(stored)) return stored.toISOString().slice(0, 10);
      break;
    case 'bytes':
      return stored instanceof Binary ? new Uint8Array(stored.value()) : undefined;
    case 'json':
      return decodeJson(stored);
  }
  return tryCoerce({ type: column.type }, stored) ?? undefined;
}

function isNumeric(stored: unknown): stored is number | bigint | Decimal128 {
  return typeof stored === 'number' || typeof stored === 'bigint' || stored instanceof Decimal128;
}

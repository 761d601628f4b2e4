import { ObjectId } from 'mongodb';
import { SetupError } from '../../errors/setup-error';
import type { ColumnModel } from '../../model/model';
import { describeType } from '../../model/values/coerce';
import { isSubMillisecond } from '../records/milliseconds';
import { MONGO_TYPES, OBJECT_ID } from './column-types';

export { DECIMAL_DIGITS, KIND, nativeTypeOf } from './column-types';

export function encode(column: ColumnModel, value: unknown): unknown {
  if (value === null) return null;
  const type = MONGO_TYPES[column.type];
  return column.array
    ? (value as never[]).map((item) => type.encode(item, column))
    : type.encode(value as never, column);
}

/**
 * Whether the column's BSON type can represent one item of a filter's value, ignoring microseconds.
 */
export function canSpell(column: ColumnModel, item: unknown): boolean {
  return MONGO_TYPES[column.type].canSpell?.(item as never, column) ?? true;
}

/**
 * Returns every BSON value that reads back as this item, which may be none. A string column in a
 * collection that another tool filled may hold ObjectIds, so text that looks like one has two
 * forms.
 */
export function itemForms(column: ColumnModel, item: unknown): unknown[] {
  if (item === null || !canSpell(column, item) || isSubMillisecond(item)) return [];
  const form = MONGO_TYPES[column.type].encode(item as never, column);
  const maybeId = column.type === 'string' && typeof form === 'string' && OBJECT_ID.test(form);
  return maybeId ? [form, ObjectId.createFromHexString(form)] : [form];
}

/**
 * Like `itemForms` for a whole value, or `undefined` if MongoDB's equality differs from
 * Storeweave's.
 */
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
  const type = MONGO_TYPES[column.type];
  if (!column.array) return type.decode(stored, column);
  if (!Array.isArray(stored)) return undefined;
  const items = stored.map((item) => type.decode(item, column));
  return items.includes(undefined) ? undefined : items;
}

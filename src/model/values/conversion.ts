/*
 * A custom type may convert between two forms of a value. Rows, filters and everything below the
 * session hold the stored form. Entity instances, and everything else that user code passes or
 * receives, hold the application form. For other columns the two are the same. Where a conversion
 * would change a value or fail, a `StoredValue` stands in for the application form.
 */
import { messageOf } from '../../errors/message-of';
import { hasCode, StoreweaveError } from '../../errors/storeweave-error';
import type { CustomType } from '../custom-type';
import type { ColumnModel, Row, ValueType } from '../model';
import { badValue, tryCoerce } from './coerce';
import { sameValue } from './compare';
import { copyStored } from './copy';
import { toJsonValue } from './json-form';

type Converted = Pick<ColumnModel, 'customType' | 'array'>;

/**
 * A stored value that does not survive `fromStored` and `toStored`. It is accepted wherever an
 * application's value is, so that keys, filters and responses keep the exact value.
 */
export class StoredValue {
  constructor(readonly stored: unknown) {}
}

export function isConverted({ customType }: Converted): boolean {
  return customType?.toStored !== undefined;
}

/** Applies the type's `toStored`, and throws whatever that does. The result is not yet checked. */
export function convertToStored({ customType, array }: Converted, value: unknown): unknown {
  if (!customType?.toStored || value === null || value === undefined) return value;
  if (value instanceof StoredValue) return value.stored;
  // A null result would clear the column, so it is replaced by a value that no type accepts.
  const convert = (item: unknown): unknown => {
    if (item instanceof StoredValue) return item.stored;
    return item == null ? item : (customType.toStored?.(item) ?? NOT_A_VALUE);
  };
  if (!array) return convert(value);
  return Array.isArray(value) ? value.map(convert) : NOT_A_VALUE;
}

const NOT_A_VALUE = Symbol('not a value');

/**
 * An application's value as an input of the stored type, or `BAD_USER_INPUT` that names the column.
 */
export function toStored(column: ColumnModel, value: unknown): unknown {
  if (!column.customType?.toStored) return value;
  const problem = `is not a valid ${column.customType.name}`;
  let stored: unknown;
  try {
    stored = convertToStored(column, value);
  } catch (error) {
    throw badValue(column, `${problem}: ${reasonOf(error)}`);
  }
  if (stored === NOT_A_VALUE) throw badValue(column, column.array ? 'must be a list' : problem);
  return stored;
}

/** The canonical stored form of an application's value, or `undefined` when it has none. */
export function tryToStored(column: ColumnModel, value: unknown): unknown {
  try {
    return tryCoerce(column, toStored(column, value));
  } catch (error) {
    if (hasCode(error, 'BAD_USER_INPUT')) return undefined;
    throw error;
  }
}

/**
 * A canonical value as the application sees it. It shares nothing with the original. If the
 * conversion fails, the error names the key of `row`.
 */
export function toApplication(column: ColumnModel, stored: unknown, row?: Row): unknown {
  const { customType, entity, property } = column;
  if (!customType?.fromStored || stored === null || stored === undefined) {
    return copyStored(column, stored);
  }
  try {
    return convertFromStored(column, customType, stored);
  } catch (cause) {
    const subject = `The stored value of ${entity.name}.${property}${describeKey(column, row)}`;
    const message = `${subject} is not a valid ${customType.name}: ${reasonOf(cause)}.`;
    throw new StoreweaveError('BAD_USER_INPUT', message, {
      entity: entity.name,
      field: property,
      cause,
    });
  }
}

/**
 * Clients see the message, so it leaves out the parts of the key that some of them may not read.
 */
function describeKey({ entity }: ColumnModel, row: Row = {}): string {
  const parts = entity.key
    .filter(({ hidden, access, property }) => !hidden && !access && row[property] !== undefined)
    .map((part) => `${part.property} ${JSON.stringify(toJsonValue(part, row[part.property]))}`);
  return parts.length > 0 ? ` in the row with ${parts.join(' and ')}` : '';
}

/** The application's value if it converts back to `stored`, and otherwise a `StoredValue`. */
export function toLossless(type: ValueType & Converted, stored: unknown): unknown {
  const { customType } = type;
  if (!customType?.fromStored || stored === null || stored === undefined) {
    return copyStored(type, stored);
  }
  try {
    const value = convertFromStored(type, customType, stored);
    const back = tryCoerce(type, convertToStored(type, value));
    if (back !== undefined && back !== null && sameValue(type, back, stored)) return value;
  } catch {
    // The failure is reported if application code asks for the value.
  }
  return new StoredValue(stored);
}

/** `toApplication` with no copy where the column converts nothing. */
export function asApplication(column: ColumnModel, stored: unknown): unknown {
  return isConverted(column) ? toApplication(column, stored) : stored;
}

export function convertFromStored(column: ValueType, type: CustomType, stored: unknown): unknown {
  const copy = copyStored(column, stored);
  if (!column.array) return type.fromStored?.(copy);
  return (copy as unknown[]).map((item) => (item === null ? null : type.fromStored?.(item)));
}

export function reasonOf(error: unknown): string {
  return messageOf(error).replace(/\.$/, '');
}

/** Whether a value is or contains an instance of a class, whose state may not show in JSON. */
export function holdsInstance(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return isInstance(value) || Object.values(value).some(holdsInstance);
}

/** Whether an object is neither plain nor an array. */
export function isInstance(value: object): boolean {
  const prototype: unknown = Object.getPrototypeOf(value);
  // A plain object of another realm has another Object.prototype.
  return !Array.isArray(value) && prototype !== null && Object.getPrototypeOf(prototype) !== null;
}

/*
 * A custom type may convert between two forms of a value. Rows, filters and everything below the
 * session hold the stored form. Entity instances, and everything else that user code passes or
 * receives, hold the application form. For other columns the two are the same.
 */
import { messageOf } from '../../errors/message-of';
import { hasCode } from '../../errors/storeweave-error';
import type { CustomType } from '../custom-type';
import type { ColumnModel, Row, ValueType } from '../model';
import { badValue, tryCoerce } from './coerce';
import { copyValue, copyStored } from './copy';

type Converted = Pick<ColumnModel, 'customType' | 'array'>;

export function isConverted({ customType }: Converted): boolean {
  return customType?.toStored !== undefined;
}

/** Applies the type's `toStored`, and throws whatever that does. The result is not yet checked. */
export function convertToStored({ customType, array }: Converted, value: unknown): unknown {
  if (!customType?.toStored || value === null || value === undefined) return value;
  // A null result would clear the column, so it is replaced by a value that no type accepts.
  const convert = (item: unknown): unknown => (item == null ? item : (customType.toStored?.(item) ?? NOT_A_VALUE));
  if (!array) return convert(value);
  return Array.isArray(value) ? value.map(convert) : NOT_A_VALUE;
}

const NOT_A_VALUE = Symbol('not a value');

/** An application's value as an input of the stored type, or `BAD_USER_INPUT` that names the column. */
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

/** A canonical value as the application sees it. It shares nothing with the original. */
export function toApplication(column: ColumnModel, stored: unknown): unknown {
  const { customType } = column;
  if (!customType?.fromStored || stored === null || stored === undefined) return copyStored(column, stored);
  try {
    return convertFromStored(column, customType, stored);
  } catch (cause) {
    const { entity, property } = column;
    const problem = `"fromStored" of the type ${customType.name} failed for a value of ${entity.name}.${property}`;
    throw new Error(`${problem}: ${reasonOf(cause)}.`, { cause });
  }
}

/** `toApplication` with no copy where the column converts nothing. */
export function asApplication(column: ColumnModel, stored: unknown): unknown {
  return isConverted(column) ? toApplication(column, stored) : stored;
}

export function toApplicationRow(columns: readonly ColumnModel[], row: Row): Row {
  const shown: Row = {};
  for (const column of columns) shown[column.property] = toApplication(column, row[column.property]);
  return shown;
}

/** A copy of what an instance holds, which may be invalid. A converted value is copied through its stored form. */
export function copyApplicationRow(columns: readonly ColumnModel[], values: Row): Row {
  const copy: Row = {};
  for (const column of columns) {
    const value = values[column.property];
    const stored = isConverted(column) ? tryToStored(column, value) : undefined;
    if (stored !== undefined) copy[column.property] = toApplication(column, stored);
    else copy[column.property] = isConverted(column) ? value : copyValue(value);
  }
  return copy;
}

/**
 * One check of a canonical value that runs the type's `validate` on each item, and then the
 * column's on the whole. Both get the application's form.
 */
export function validatorOf(
  column: ValueType,
  type: CustomType,
  own: ColumnModel['validate'],
): ColumnModel['validate'] {
  if (!type.validate && !type.fromStored) return own;
  return (stored: unknown) => {
    let value: unknown;
    try {
      value = type.fromStored ? convertFromStored(column, type, stored) : stored;
      for (const item of column.array ? (value as unknown[]) : [value]) {
        const verdict: unknown = type.validate?.(item);
        if (verdict === false || typeof verdict === 'string') return verdict;
        if (verdict instanceof Promise) {
          verdict.catch(() => undefined);
          return `"validate" of the type ${type.name} returns a promise, and cannot be awaited`;
        }
      }
    } catch (error) {
      return reasonOf(error);
    }
    return own?.(value as never);
  };
}

function convertFromStored(column: ValueType, type: CustomType, stored: unknown): unknown {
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

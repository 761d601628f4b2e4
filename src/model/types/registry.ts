import type { ColumnType, ValueType } from '../model';
import type { ColumnValue } from '../options';
import type { Arithmetic, BuiltInType } from './built-in-type';
import { bigintType } from './bigint';
import { booleanType } from './boolean';
import { bytesType } from './bytes';
import { dateType } from './date';
import { decimalType } from './decimal';
import { enumType } from './enum';
import { floatType } from './float';
import { intType } from './int';
import { jsonType } from './json';
import { stringType } from './string';
import { timeType } from './time';
import { timestampType } from './timestamp';
import { uuidType } from './uuid';

const REGISTRY: { readonly [Type in ColumnType]: BuiltInType<ColumnValue<Type>> } = {
  string: stringType,
  boolean: booleanType,
  int: intType,
  float: floatType,
  bigint: bigintType,
  decimal: decimalType,
  uuid: uuidType,
  timestamp: timestampType,
  date: dateType,
  time: timeType,
  json: jsonType,
  bytes: bytesType,
  enum: enumType,
};

export const COLUMN_TYPES = Object.keys(REGISTRY) as ColumnType[];

/** The object that describes a column's type, or the type of its items if it is an array. */
export function typeOf({ type }: Pick<ValueType, 'type'>): BuiltInType {
  return REGISTRY[type];
}

/** How a column adds up. It is `undefined` unless the column holds one number. */
export function arithmeticOf(
  column: Pick<ValueType, 'type' | 'array'>,
): Arithmetic<unknown> | undefined {
  return column.array ? undefined : typeOf(column).arithmetic;
}

/** The kind of number that a column's values or items are, if they are numbers. */
export function numberKindOf(
  column: Pick<ValueType, 'type'>,
): Arithmetic<unknown>['kind'] | undefined {
  return typeOf(column).arithmetic?.kind;
}

export function isNumeric(column: Pick<ValueType, 'type' | 'array'>): boolean {
  return arithmeticOf(column) !== undefined;
}

export function isInteger(column: Pick<ValueType, 'type' | 'array'>): boolean {
  return arithmeticOf(column)?.kind === 'integer';
}

/** Whether the column holds one value that rows can be sorted and grouped by. */
export function isOrdered(column: Pick<ValueType, 'type' | 'array'>): boolean {
  return !column.array && typeOf(column).isOrdered;
}

export function isExactNumber(type: ColumnType): boolean {
  const kind = numberKindOf({ type });
  return kind === 'integer' || kind === 'decimal';
}

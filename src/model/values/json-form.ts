import type { EntityModel, Row, ValueType } from '../model';
import { typeOf } from '../types/registry';

/**
 * Converts a value in canonical form to JSON without loss, as GraphQL shows it: a `bigint` becomes
 * a string of digits, a `timestamp` an ISO 8601 string, and `bytes` Base64.
 */
export function toJsonValue(type: ValueType, value: unknown): unknown {
  if (value === null) return null;
  // Most values are strings, numbers or booleans, which are their own JSON form.
  if (typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean') {
    return value;
  }
  if (type.array) return (value as unknown[]).map((item) => toJsonValue({ type: type.type }, item));
  return typeOf(type).toJson(value);
}

/**
 * Converts the result of `toJsonValue` back to canonical form. It does not validate, so use it only
 * on what Storeweave wrote.
 */
export function fromJsonValue(type: ValueType, json: unknown): unknown {
  if (json === null || json === undefined) return null;
  if (type.array) {
    return (json as unknown[]).map((item) => fromJsonValue({ type: type.type }, item));
  }
  return typeOf(type).fromJson(json);
}

/**
 * Converts a row to JSON without loss, leaving out undefined values. The result is keyed by stored
 * column name, so it stays readable when a property is renamed.
 */
export function toJsonRow(entity: EntityModel, row: Row): Row {
  const present = entity.columns.filter((column) => row[column.property] !== undefined);
  return Object.fromEntries(
    present.map((column) => [column.name, toJsonValue(column, row[column.property])]),
  );
}

/**
 * Converts the result of `toJsonRow` back to a row, leaving out the columns that it does not have.
 */
export function fromJsonRow(entity: EntityModel, json: Row): Row {
  const present = entity.columns.filter((column) => Object.hasOwn(json, column.name));
  return Object.fromEntries(
    present.map((column) => [column.property, fromJsonValue(column, json[column.name])]),
  );
}

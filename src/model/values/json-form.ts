import type { EntityModel, Row, ValueType } from '../model';
import { typeOf } from '../types/registry';

/** The lossless JSON form of a canonical value: the same as in GraphQL, and part of every stored format. */
export function toJsonValue(type: ValueType, value: unknown): unknown {
  if (value === null) return null;
  // Most values are strings, numbers or booleans, which are their own JSON form.
  if (typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean') return value;
  if (type.array) return (value as unknown[]).map((item) => toJsonValue({ type: type.type }, item));
  return typeOf(type).toJson(value);
}

/** Reverses `toJsonValue`. For what Storeweave wrote itself: input from outside goes through `coerceValue`. */
export function fromJsonValue(type: ValueType, json: unknown): unknown {
  if (json === null || json === undefined) return null;
  if (type.array) return (json as unknown[]).map((item) => fromJsonValue({ type: type.type }, item));
  return typeOf(type).fromJson(json);
}

/** The values that a row has, by stored column name, which outlives a change of property name. */
export function toJsonRow(entity: EntityModel, row: Row): Row {
  const present = entity.columns.filter((column) => row[column.property] !== undefined);
  return Object.fromEntries(present.map((column) => [column.name, toJsonValue(column, row[column.property])]));
}

export function fromJsonRow(entity: EntityModel, json: Row): Row {
  const present = entity.columns.filter((column) => Object.hasOwn(json, column.name));
  return Object.fromEntries(present.map((column) => [column.property, fromJsonValue(column, json[column.name])]));
}

/** Finds the strings and numbers in JSON text, so that digits inside a string are not taken for a number. */
export const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.]*(?:[eE][+-]?\d+)?/g;

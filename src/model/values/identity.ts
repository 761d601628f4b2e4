import type { ColumnModel, EntityModel, Row, ValueType } from '../model';
import { typeOf } from '../types/registry';
import { toJsonValue } from './json-form';
import { sortedJson } from './text-order';

/** Text that is the same exactly when the values are, for use as a `Map` key. Never store it. */
export function tupleId(types: readonly ValueType[], values: readonly unknown[]): string {
  let id = '';
  for (let index = 0; index < types.length; index++) {
    id += `${valueId(types[index] as ValueType, values[index])},`;
  }
  return id;
}

function valueId(type: ValueType, value: unknown): string {
  if (typeof value === 'number' || value === null) return String(value);
  return type.array ? sortedJson(toJsonValue(type, value)) : typeOf(type).identify(value);
}

export function tupleOf(columns: readonly ColumnModel[], row: Row): unknown[] {
  return columns.map((column) => row[column.property]);
}

/** `tupleId` of some columns of a row. */
export function idOf(columns: readonly ColumnModel[], row: Row): string {
  let id = '';
  for (const column of columns) id += `${valueId(column, row[column.property])},`;
  return id;
}

export function keyId(entity: EntityModel, row: Row): string {
  return idOf(entity.key, row);
}

export function pick(columns: readonly ColumnModel[], row: Row): Row {
  const picked: Row = {};
  for (const { property } of columns) picked[property] = row[property];
  return picked;
}

/** Reverses `tupleId` for a key, whose values are never null, lists or JSON. */
export function tupleOfId(types: readonly ValueType[], id: string): unknown[] {
  const parts = id.match(/(?:"(?:[^"\\]|\\.)*"|[^",])+/g) ?? [];
  return types.map((type, index) => typeOf(type).fromIdentity(parts[index] as string, type));
}

export function sameColumns(left: readonly ColumnModel[], right: readonly ColumnModel[]): boolean {
  return left.length === right.length && left.every((column, index) => column === right[index]);
}

/**
 * A key value as text that outlives the process: in a Redis key, a cache key and the hash that
 * chooses a shard. Unlike `tupleId` it can never change, so it follows the JSON form, and ignores
 * the column's scale, which a migration may alter.
 */
export function lastingText({ type }: ValueType, value: unknown): string {
  const { rescale, toJson } = typeOf({ type });
  return String(toJson(rescale ? rescale(value, { type }) : value));
}

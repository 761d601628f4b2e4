import { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnModel, ValueType } from '../model';
import { typeOf } from '../types/registry';

/**
 * The canonical form of a value or of its JSON form, sharing nothing with the input; `undefined`
 * when it has none.
 */
export function tryCoerce(type: ValueType, input: unknown): unknown {
  if (input === null) return null;
  const { coerce } = typeOf(type);
  if (!type.array) return coerce(input, type);
  if (!Array.isArray(input)) return undefined;
  const items = Array.from(input, (item: unknown) =>
    item === null ? undefined : coerce(item, type),
  );
  return items.includes(undefined) ? undefined : items;
}

export function describeType(type: ValueType): string {
  const item = type.values ? `one of ${type.values.join(', ')}` : typeOf(type).expected;
  return type.array ? `a list, each item ${item}` : item;
}

/**
 * Checks the type alone, as filters and keys need. A value to be written goes through
 * `storableValue`.
 */
export function coerceValue(column: ColumnModel, input: unknown): unknown {
  const value = tryCoerce(column, input);
  if (value !== undefined) return value;
  if (column.customType && column.array && Array.isArray(input)) {
    const itemType = { ...column, array: false };
    const index = input.findIndex(
      (item) => item === null || tryCoerce(itemType, item) === undefined,
    );
    throw badValue(column, `must be ${describeType(itemType)}`, index);
  }
  throw badValue(column, `must be ${describeType(column)}`);
}

/** `index` names the item of an array that has the problem. */
export function badValue(
  { entity, property }: ColumnModel,
  problem: string,
  index?: number,
): StoreweaveError {
  const item = index === undefined ? '' : `[${index}]`;
  return new StoreweaveError('BAD_USER_INPUT', `${entity.name}.${property}${item} ${problem}.`, {
    entity: entity.name,
    field: property,
  });
}

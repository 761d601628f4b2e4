import type { ColumnModel, ColumnType, EntityModel } from './model';
import { typeOf } from './types/registry';

/**
 * Whether the column's values come from a store's counter. Storeweave generates UUIDs and strings
 * itself.
 */
export function isCounter({
  generated,
  type,
}: {
  readonly generated?: boolean;
  readonly type: ColumnType;
}): boolean {
  return generated === true && typeOf({ type }).generation?.kind === 'counter';
}

/** The generated integer part of the key. */
export function counterOf({ key }: EntityModel): ColumnModel | undefined {
  return key.find(isCounter);
}

/** A number that a store's counter returned, as a value of the column. */
export function countedValue(column: { readonly type: ColumnType }, count: bigint): unknown {
  const { generation } = typeOf(column);
  return generation?.kind === 'counter' ? generation.fromCount(count) : count;
}

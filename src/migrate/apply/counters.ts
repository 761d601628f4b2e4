import { counterOf } from '../../model/counters';
import type { EntityModel, Row } from '../../model/model';
import { highestOf } from '../../stores/key-counters';
import type { StoreSet } from '../../stores/store-set';

/**
 * The last value of the entity's key counter, if it has one. The highest stored key may be above or
 * below that value.
 */
export async function lastKeyOf(
  stores: StoreSet,
  entity: EntityModel,
): Promise<bigint | undefined> {
  if (!counterOf(entity)) return undefined;
  const { store } = stores.of(entity);
  if (store.advanceKeys) return (await store.advanceKeys(entity, {}, {})).last;
  const [next = 1n] = await store.nextKeys(entity, 1, {});
  return next - 1n;
}

export function highestKeyAmong(entity: EntityModel, rows: readonly Row[]): bigint {
  const column = counterOf(entity);
  return column ? highestOf(0n, ...rows.map((row) => BigInt(row[column.property] as bigint))) : 0n;
}

/**
 * Copies a table's key counter to its copy. Loading rows with keys up to `highest` may have
 * advanced the copy's counter too far, so it is reset where the store can do that.
 */
export async function copyCounter(
  stores: StoreSet,
  from: EntityModel,
  to: EntityModel,
  highest: bigint,
): Promise<void> {
  const last = await lastKeyOf(stores, from);
  if (last === undefined) return;
  const { store } = stores.of(to);
  if (store.advanceKeys) await store.advanceKeys(to, { reset: { last, chosen: highest } }, {});
  else await store.skipKeys(to, last, {});
}

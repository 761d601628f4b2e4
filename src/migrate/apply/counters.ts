import { counterOf } from '../../model/counters';
import type { EntityModel, Row } from '../../model/model';
import { highestOf } from '../../stores/key-counters';
import type { StoreSet } from '../../stores/store-set';

/** Where the entity's key counter stands, if it has one. Rows may lie ahead of it, and deleted ones behind it. */
export async function lastKeyOf(stores: StoreSet, entity: EntityModel): Promise<bigint | undefined> {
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

/** Gives a copy the counter of its original, which loading rows up to the key `highest` may have pushed further. */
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

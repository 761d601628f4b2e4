import { SetupError } from '../errors/setup-error';
import { counterOf } from '../model/counters';
import type { ColumnModel, EntityModel } from '../model/model';
import { EVERYTHING } from '../query/filter';
import { largestKeyOf } from '../stores/key-counters';
import type { Store } from '../stores/store';
import type { StoreSet } from '../stores/store-set';

export interface ResetKeysOptions {
  /** The key to go on from. By default it is the start of the longest run of unused keys. */
  readonly next?: bigint;
  readonly dryRun?: boolean;
}

/**
 * Sets an entity's key counter, possibly backwards. Key generation then skips the stored keys that
 * are ahead of the counter.
 */
export async function resetKeys(
  stores: StoreSet,
  entity: EntityModel,
  options: ResetKeysOptions = {},
): Promise<{ previous: bigint; next: bigint }> {
  const column = counterOf(entity);
  if (!column) throw new SetupError(`${entity.name} has no generated integer key.`);
  const { store } = stores.of(entity);
  if (!store.advanceKeys) {
    throw new SetupError(`The store "${entity.store}" cannot move a key counter back.`);
  }
  const largest = largestKeyOf(entity);
  if (options.next !== undefined && options.next > largest) {
    throw new SetupError(`${entity.name}.${column.property} holds keys up to ${largest}.`);
  }
  const { last: previous } = await store.advanceKeys(entity, {}, {});
  const stored = await storedKeys(store, column);
  const next = options.next ?? startOfLongestGap(stored, largest);
  const reset = { last: next - 1n, chosen: stored.at(-1) ?? 0n };
  if (!options.dryRun) await store.advanceKeys(entity, { reset }, {});
  return { previous, next };
}

/**
 * Returns the positive keys in order. They are sorted in memory, at eight bytes each, because not
 * every record store can sort by a key.
 */
async function storedKeys(store: Store, { entity, property }: ColumnModel): Promise<BigInt64Array> {
  const batches: BigInt64Array[] = [];
  for await (const rows of store.read(
    { entity, filter: EVERYTHING, order: [], columns: entity.key },
    {},
  ).batches) {
    batches.push(
      BigInt64Array.from(rows, (row) => BigInt(row[property] as bigint)).filter((key) => key > 0n),
    );
  }
  const keys = new BigInt64Array(batches.reduce((sum, batch) => sum + batch.length, 0));
  let offset = 0;
  for (const batch of batches) {
    keys.set(batch, offset);
    offset += batch.length;
  }
  return keys.sort();
}

function startOfLongestGap(keys: BigInt64Array, largest: bigint): bigint {
  let longest = { start: 1n, length: 0n };
  let start = 1n;
  for (let index = 0; index <= keys.length; index++) {
    const end = keys[index] ?? largest + 1n;
    if (end - start > longest.length) longest = { start, length: end - start };
    start = end + 1n;
  }
  return longest.start;
}

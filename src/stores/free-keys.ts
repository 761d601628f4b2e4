import { counterOf } from '../model/counters';
import type { ColumnModel, EntityModel } from '../model/model';
import { evaluate } from '../query/evaluate';
import { oneOf } from '../query/filter';
import { chunksOf } from '../query/lists';
import type { CallContext, Reading, StoreQuery } from '../query/reader';
import { keysSpent, largestKeyOf } from './key-counters';
import type { Store } from './store';
import type { Transaction } from './transaction';

const FIRST_LOOK_AHEAD = 32;
const KEYS_PER_READ = 4096;

/** Where keys are drawn, and where to look for rows that have them. */
export interface KeySource {
  readonly store: Store;
  readonly context: CallContext;
  readonly transaction?: Transaction;
  /** Sees every row, whatever its tenant and also when it is soft-deleted. */
  readonly read: (query: StoreQuery) => Reading;
  /** Whether the caller is about to write a row with this key. */
  readonly isReserved?: (key: bigint) => boolean;
}

/** Draws rising keys that no row has. It reads the table only while a chosen key is ahead of the counter. */
export async function drawFreeKeys(source: KeySource, entity: EntityModel, count: number): Promise<bigint[]> {
  const { store, context, transaction, isReserved } = source;
  let free: bigint[] = [];
  while (free.length < count) {
    const missing = count - free.length;
    const { keys, chosen } = store.advanceKeys
      ? await store.advanceKeys(entity, { count: missing }, context, transaction)
      : { keys: await store.nextKeys(entity, missing, context, transaction), chosen: undefined };
    const last = keys.at(-1) as bigint;
    if (last > largestKeyOf(entity)) throw keysSpent(entity);
    const mayBeTaken = chosen !== undefined && chosen >= (keys[0] as bigint);
    const taken = mayBeTaken ? await takenKeys(source.read, entity, keys) : undefined;
    free = free.concat(keys.filter((key) => !taken?.has(key) && !isReserved?.(key)));
    if (free.at(-1) === last) continue;
    const end = await endOfRun(source, entity, last);
    if (end > last) await store.skipKeys(entity, end, context, transaction);
  }
  return free;
}

/** Those of `keys` that a row has. */
export async function takenKeys(
  read: KeySource['read'],
  entity: EntityModel,
  keys: readonly bigint[],
): Promise<Set<bigint>> {
  const column = counterOf(entity) as ColumnModel;
  const taken = new Set<bigint>();
  for (const some of chunksOf(keys, KEYS_PER_READ)) {
    const tuples = some.map((key) => [column.type === 'int' ? Number(key) : key]);
    const filter = oneOf([column], tuples);
    const { batches, exact } = read({ entity, filter, order: [], columns: entity.key });
    for await (const rows of batches) {
      for (const row of rows) if (exact || evaluate(filter, row)) taken.add(BigInt(row[column.property] as bigint));
    }
  }
  return taken;
}

/** The last of the taken keys that follow `start` without a gap. Each read looks further ahead than the one before. */
async function endOfRun({ read, isReserved }: KeySource, entity: EntityModel, start: bigint): Promise<bigint> {
  const largest = largestKeyOf(entity);
  let end = start;
  for (let size = FIRST_LOOK_AHEAD; end < largest; size = Math.min(size * 4, KEYS_PER_READ)) {
    const ahead = Array.from({ length: size }, (_, index) => end + BigInt(index + 1)).filter((key) => key <= largest);
    const taken = await takenKeys(read, entity, ahead);
    const gap = ahead.find((key) => !taken.has(key) && !isReserved?.(key));
    if (gap !== undefined) return gap - 1n;
    end += BigInt(ahead.length);
  }
  return end;
}

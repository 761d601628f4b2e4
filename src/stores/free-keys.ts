import { counterOf, countedValue } from '../model/counters';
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
/**
 * A draw of this many keys is likely to hit a taken one, so it looks ahead first and draws extra
 * keys to make up for those.
 */
const LARGE_DRAW = 16;

/** The last key that this process drew, for each entity that had chosen keys ahead of it. */
const lastDrawn = new WeakMap<EntityModel, bigint>();

/** Whether a row has each of the keys that were looked up. */
type KeyLookups = Map<bigint, boolean>;

/** Where keys are drawn, and where to look for rows that have them. */
export interface KeySource {
  readonly store: Store;
  readonly context: CallContext;
  readonly transaction?: Transaction;
  /** Reads every row, including soft-deleted ones and those of other tenants. */
  readonly read: (query: StoreQuery) => Reading;
  /** Whether the caller is about to write a row with this key. */
  readonly isReserved?: (key: bigint) => boolean;
}

/**
 * Draws rising keys that no row has. It reads the table only while a chosen key is ahead of the
 * counter.
 */
export async function drawFreeKeys(
  source: KeySource,
  entity: EntityModel,
  count: number,
): Promise<bigint[]> {
  const { store, context, transaction, isReserved } = source;
  const isTaken: KeyLookups = new Map();
  const isFree = (key: bigint): boolean => !isTaken.get(key) && !isReserved?.(key);
  let spare = 0;
  const previous = count >= LARGE_DRAW ? lastDrawn.get(entity) : undefined;
  if (previous !== undefined) {
    const likely = keysAfter(entity, previous, count + FIRST_LOOK_AHEAD);
    await lookUp(source, entity, likely, isTaken);
    for (const [index, key] of likely.entries()) if (index < count + spare && !isFree(key)) spare++;
  }
  let free: bigint[] = [];
  for (; free.length < count; spare = 0) {
    const missing = count - free.length + spare;
    const { keys, chosen } = store.advanceKeys
      ? await store.advanceKeys(entity, { count: missing }, context, transaction)
      : { keys: await store.nextKeys(entity, missing, context, transaction), chosen: undefined };
    const last = keys.at(-1) as bigint;
    if (last > largestKeyOf(entity)) throw keysSpent(entity);
    if (chosen !== undefined && chosen > last) lastDrawn.set(entity, last);
    else lastDrawn.delete(entity);
    if (chosen !== undefined && chosen >= (keys[0] as bigint)) {
      await lookUp(source, entity, keys, isTaken);
    }
    free = free.concat(keys.filter(isFree));
    if (free.length >= count || isFree(last)) continue;
    const end = await endOfRun(source, entity, last);
    if (end > last) await store.skipKeys(entity, end, context, transaction);
  }
  return free.slice(0, count);
}

async function lookUp(
  { read }: KeySource,
  entity: EntityModel,
  keys: bigint[],
  known: KeyLookups,
): Promise<void> {
  const unknown = keys.filter((key) => !known.has(key));
  const taken = await takenKeys(read, entity, unknown);
  for (const key of unknown) known.set(key, taken.has(key));
}

function keysAfter(entity: EntityModel, start: bigint, count: number): bigint[] {
  const largest = largestKeyOf(entity);
  return Array.from({ length: count }, (_, index) => start + BigInt(index + 1)).filter(
    (key) => key <= largest,
  );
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
    const tuples = some.map((key) => [countedValue(column, key)]);
    const filter = oneOf([column], tuples);
    const { batches, exact } = read({ entity, filter, order: [], columns: entity.key });
    for await (const rows of batches) {
      for (const row of rows) {
        if (exact || evaluate(filter, row)) taken.add(BigInt(row[column.property] as bigint));
      }
    }
  }
  return taken;
}

/**
 * The last of the taken keys that follow `start` without a gap. Each read looks further ahead than
 * the one before.
 */
async function endOfRun(
  { read, isReserved }: KeySource,
  entity: EntityModel,
  start: bigint,
): Promise<bigint> {
  const largest = largestKeyOf(entity);
  let end = start;
  for (let size = FIRST_LOOK_AHEAD; end < largest; size = Math.min(size * 4, KEYS_PER_READ)) {
    const ahead = keysAfter(entity, end, size);
    const taken = await takenKeys(read, entity, ahead);
    const gap = ahead.find((key) => !taken.has(key) && !isReserved?.(key));
    if (gap !== undefined) return gap - 1n;
    end += BigInt(ahead.length);
  }
  return end;
}

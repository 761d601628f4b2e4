import { withoutBulk } from '../../model/bulky-columns';
import type { EntityModel, Row } from '../../model/model';
import { evaluate } from '../../query/evaluate';
import type { CallContext } from '../../query/reader';
import { RECORD_STATE, type RecordWriter, type StoredRecord } from '../../stores/record-writer';
import { conflict } from '../../stores/store-errors';
import type { Transaction } from '../../stores/transaction';
import { bodyOf, intendedRow } from './intent';
import type { Recovery } from '../recovery/recovery';
import type { WriteSet } from '../../unit-state/write-set';
import { rowsAgain, sameRows, type PastRead } from '../../unit-state/read-set';
import { pinnedKeys, stateOf } from '../../unit-state/record-reads';

/**
 * Whether a row that the read did not find could change its result, so that row locks are not
 * enough.
 */
export function isOpenToPhantoms({ query, rows }: PastRead): boolean {
  return pinnedKeys(query)?.length !== rows.length;
}

/**
 * Repeats reads with locks. The locks are held until the other stores are checked, so a value
 * cannot change and change back.
 */
export async function validateWithLocks(
  transaction: Transaction,
  reads: readonly PastRead[],
  writes: WriteSet,
  context: CallContext,
): Promise<void> {
  for (const read of reads) {
    const { entity } = read.query;
    // Two units that shared a lock and then both wanted to write would deadlock.
    const lock = writes.touches(entity) ? 'update' : 'share';
    const current = await rowsAgain(
      read,
      transaction.read({ ...read.query, lock }, context).batches,
    );
    if (!sameRows(read, current)) throw conflict(entity);
  }
}

/**
 * Repeats a read of a record store, and fails on a change or on another unit's intent to make one.
 */
export async function validateRecords(
  read: PastRead,
  unit: string,
  recovery: Recovery,
  context: CallContext,
): Promise<void> {
  const { entity, filter } = read.query;
  const { store } = read.participant;
  const writer = store.writer as RecordWriter;
  const isCompeting = ({ intent }: Pick<StoredRecord, 'intent'>): boolean =>
    intent !== null && intent.unit !== unit && bodyOf(intent).action !== 'hold';
  const matches = (row: Row | null): boolean => row !== null && evaluate(filter, row);

  const keys = pinnedKeys(read.query);
  // Intents are read before the search, so that one which is applied in between shows in the
  // search. A sharded entity needs a settled fetch, since no other reveals two inserts that race
  // for one key in different shards.
  const settled = entity.shard && true;
  const columns = read.query.columns && withoutBulk(entity, read.query.columns);
  const records = await (keys
    ? writer.fetch(entity, keys, context, settled, columns)
    : writer.withIntents(entity, context, undefined, columns));
  const competing = records.filter(
    (record) =>
      isCompeting(record) && (matches(record.row) || matches(intendedRow(entity, record))),
  );
  if (competing.length > 0) await backOff(entity, competing, recovery);

  const current = keys
    ? records
        .filter((record) => matches(record.row))
        .map((record) => ({ ...record.row, [RECORD_STATE]: record }))
    : await rowsAgain(read, store.read(read.query, context).batches);
  if (
    !sameRows(read, current) ||
    current.some((row) => matches(row) && isCompeting(stateOf(row)))
  ) {
    throw conflict(entity);
  }
}

/**
 * Throws a conflict with other units' intents. It first settles those of dead units, so that the
 * next attempt can succeed.
 */
export async function backOff(
  entity: EntityModel,
  competing: readonly StoredRecord[],
  recovery: Recovery,
): Promise<never> {
  await recovery.settleRecords(entity, competing, 'writer');
  throw conflict(entity);
}

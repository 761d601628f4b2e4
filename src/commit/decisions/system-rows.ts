import { hasCode } from '../../errors/storeweave-error';
import type { EntityModel, Row } from '../../model/model';
import { pick } from '../../model/values/identity';
import { sameAs, type Filter } from '../../query/filter';
import { matchingRows } from '../../query/matching-rows';
import type { CallContext } from '../../query/reader';
import type { Store } from '../../stores/store';
import type { Transaction, TransactionWriter, Write } from '../../stores/transaction';

export function findRows(
  store: Store,
  entity: EntityModel,
  filter: Filter,
  limit: number,
): Promise<Row[]> {
  return matchingRows(store.read({ entity, filter, order: [], limit }, {}), filter, limit);
}

export async function getRow(
  store: Store,
  entity: EntityModel,
  id: string,
  context: CallContext,
): Promise<Row | null> {
  if (store.writer.style === 'records') {
    return (await store.writer.fetch(entity, [{ id }], context))[0]?.row ?? null;
  }
  const filter = sameAs(entity.key, [{ id }]);
  return (
    (await matchingRows(store.read({ entity, filter, order: [] }, context), filter))[0] ?? null
  );
}

export function insertOf(entity: EntityModel, row: Row): Write {
  return { kind: 'insert', entity, key: pick(entity.key, row), values: row, expected: {} };
}

/**
 * Whether a row with this key is committed, after waiting for any transaction that is inserting
 * one. A plain read cannot see such a transaction, but a second insert blocks on it. Throws
 * `CONFLICT` when the wait is too long.
 */
export function existsOnceSettled(
  writer: TransactionWriter,
  entity: EntityModel,
  row: Row,
): Promise<boolean> {
  return inReservedTransaction(writer, (transaction) =>
    transaction.write([insertOf(entity, row)]).then(
      () => false,
      (error: unknown) => {
        if (hasCode(error, 'UNIQUE_VIOLATION')) return true;
        throw error;
      },
    ),
  );
}

/** Removes rows that no unit will write again. */
export async function removeRows(
  { writer }: Store,
  entity: EntityModel,
  ids: readonly string[],
): Promise<void> {
  if (ids.length === 0) return;
  const keys = ids.map((id) => ({ id }));
  if (writer.style === 'records') {
    const removable = (await writer.fetch(entity, keys, {})).filter(
      (record) => record.row && !record.intent,
    );
    const to = { row: null, token: null, intent: null };
    if (removable.length > 0) {
      await writer.swap(
        removable.map((from) => ({ entity, from, to })),
        {},
      );
    }
    return;
  }
  await inReservedTransaction(writer, async (transaction) => {
    // Another process may have removed some already, and deleting a missing row would fail them
    // all.
    const filter = sameAs(entity.key, keys);
    const query = { entity, filter, order: [], columns: entity.key, lock: 'update' } as const;
    const left = await matchingRows(transaction.read(query, {}), filter);
    await transaction.write(
      left.map(({ id }) => ({ kind: 'delete', entity, key: { id }, values: {}, expected: {} })),
    );
    await transaction.commit();
  });
}

async function inReservedTransaction<T>(
  writer: TransactionWriter,
  work: (open: Transaction) => Promise<T>,
): Promise<T> {
  const transaction = await writer.begin({ reserved: true });
  try {
    return await work(transaction);
  } finally {
    await transaction.rollback().catch(() => undefined);
  }
}

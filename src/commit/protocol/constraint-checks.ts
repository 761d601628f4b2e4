import { withoutBulk } from '../../model/bulky-columns';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { idOf, keyId, tupleOf } from '../../model/values/identity';
import { oneOf, sameAs, type Filter } from '../../query/filter';
import type { RowLock } from '../../query/reader';
import type { RecordWriter, StoredRecord } from '../../stores/record-writer';
import {
  conflict,
  missingParent,
  stillReferenced,
  uniqueViolation,
} from '../../stores/store-errors';
import { matchingRows } from '../../query/matching-rows';
import { readRecords, stateOf } from '../../unit-state/record-reads';
import { backOff } from './read-validation';
import type { CommitScope } from './commit-scope';
import type { ReferenceCheck, UniqueCheck } from './constraints';
import { bodyOf, intendedRow } from './intent';

/*
 * These run after the unit's own writes are in place, as intents or as locks. Of two units that would break a
 * constraint together, the one that checks last therefore meets the other's writes, and no parent has to be written to.
 */

export async function checkParentsExist(
  scope: CommitScope,
  { reference, parents }: ReferenceCheck,
): Promise<void> {
  const { target } = reference;
  const keys = [...parents.values()];
  const { writer } = scope.stores.of(target).store;
  if (writer.style === 'transactions') {
    const found = await lockedRows(scope, target, sameAs(target.key, keys), 'key');
    if (found.length < keys.length) throw missingParent(reference);
    return;
  }
  const inDoubt = ({ row, intent }: StoredRecord): boolean =>
    intent !== null && (!row || bodyOf(intent).action === 'delete');
  const records = await writer.fetch(target, keys, scope.context, false, withoutBulk(target, []));
  const settled = await scope.recovery.settleRecords(target, records.filter(inDoubt), 'writer');
  if (settled.some(inDoubt)) throw conflict(target);
  if ([...records.filter((record) => !inDoubt(record)), ...settled].some(({ row }) => !row)) {
    throw missingParent(reference);
  }
}

export async function checkNoChildren(
  scope: CommitScope,
  { reference, parents }: ReferenceCheck,
): Promise<void> {
  const { entity, from, to, onDelete } = reference;
  const { writer } = scope.stores.of(entity).store;
  const filter = oneOf(
    from,
    [...parents.values()].map((key) => tupleOf(to, key)),
  );
  if (writer.style === 'records') {
    await backOffFromNewChildren(scope, writer, { reference, parents });
  }
  const children =
    writer.style === 'records'
      ? await holdersOf(scope, entity, from, filter, parents)
      : await lockedRows(scope, entity, filter, 'share', 1);
  if (children.length === 0) return;
  // Under any action but `restrict`, the session has handled the children that it saw. This child
  // is therefore new, and a retry will handle it too.
  const moved = [...parents.values()].some(
    (key) => scope.writes.find(reference.target, key)?.moved,
  );
  throw (moved ? reference.onUpdate : onDelete) === 'restrict'
    ? stillReferenced(reference)
    : conflict(entity);
}

/**
 * Checks the stored rows only. The unit holds these values' claims, so no other unit can take them.
 */
export async function checkUnique(
  scope: CommitScope,
  { entity, columns, takers }: UniqueCheck,
): Promise<void> {
  const holders = await holdersOf(
    scope,
    entity,
    columns,
    sameAs(columns, [...takers.values()]),
    takers,
  );
  const isOther = (row: Row): boolean =>
    keyId(entity, row) !== keyId(entity, takers.get(idOf(columns, row)) as Row);
  if (holders.some(isOther)) throw uniqueViolation(entity, columns);
}

async function backOffFromNewChildren(
  scope: CommitScope,
  writer: RecordWriter,
  check: ReferenceCheck,
): Promise<void> {
  const { entity, from } = check.reference;
  if (entity.readOnly) return;
  const competing = (
    await writer.withIntents(entity, scope.context, undefined, withoutBulk(entity, []))
  ).filter((record) => {
    const row = record.intent?.unit === scope.unit ? null : intendedRow(entity, record);
    return row !== null && check.parents.has(idOf(from, row));
  });
  if (competing.length > 0) await backOff(entity, competing, scope.recovery);
}

/** The stored rows that will still have one of the `values` once this unit is applied. */
async function holdersOf(
  { stores, recovery, writes, context }: CommitScope,
  entity: EntityModel,
  columns: readonly ColumnModel[],
  filter: Filter,
  values: ReadonlyMap<string, unknown>,
): Promise<Row[]> {
  const query = { entity, filter, order: [], columns: withoutBulk(entity, columns) };
  const reading = readRecords(stores.of(entity).store, recovery, query, context);
  // Reading one row more than the unit has pending is enough to find a row that it does not change.
  const stored = await matchingRows(reading, filter, (writes.pending(entity)?.size ?? 0) + 1);
  return stored.flatMap((row) => {
    const own = writes.find(entity, row);
    if (!own && stateOf(row).intent) throw conflict(entity);
    const after = own ? own.after && { ...row, ...own.values } : row;
    return after && values.has(idOf(columns, after)) ? [after] : [];
  });
}

async function lockedRows(
  scope: CommitScope,
  entity: EntityModel,
  filter: Filter,
  lock: RowLock,
  limit?: number,
): Promise<Row[]> {
  const participant = scope.stores.of(entity);
  const transaction = await scope.transactions.find(participant);
  const query = { entity, filter, order: [], limit, columns: entity.key };
  // A read-only store has no transaction, and no unit of work writes to it, so it needs no lock.
  const reading =
    transaction?.read({ ...query, lock }, scope.context) ??
    participant.store.read(query, scope.context);
  return matchingRows(reading, filter);
}

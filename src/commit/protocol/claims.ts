// A claim is a record that locks a unique value in a record store. It holds only an intent, never a
// row, and is removed when its commit ends.
import { createHash } from 'node:crypto';
import type { EntityModel, Row } from '../../model/model';
import { pick } from '../../model/values/identity';
import { toJsonRow, toJsonValue } from '../../model/values/json-form';
import { groupBy } from '../../query/lists';
import type { RecordWriter, UniqueIndex } from '../../stores/record-writer';
import type { Participant } from '../../stores/store-set';
import type { CommitScope } from './commit-scope';
import type { UniqueCheck } from './constraints';
import { absentRecord, tableId } from './intent';
import { nextRow, refreshTargets, type Target } from './record-targets';

/** The claims that a unit needs in one store, given the records that it writes there. */
export async function claimsFor(
  scope: CommitScope,
  participant: Participant,
  targets: readonly Target[],
  checks: readonly UniqueCheck[],
): Promise<Target[]> {
  const writer = participant.store.writer as RecordWriter;
  const claims = new Map<string, Target>();
  const claim = (entity: EntityModel, row: Row, value: readonly unknown[]): void => {
    const table = tableId(entity);
    const id = createHash('sha256')
      .update(JSON.stringify([table, ...value]))
      .digest('base64url');
    const key = { id };
    const claimsEntity = participant.system?.claims as EntityModel;
    claims.set(id, {
      write: { entity: claimsEntity, key, before: null, after: null, values: {}, expected: {} },
      claim: { of: entity, guards: { table, key: toJsonRow(entity, pick(entity.key, row)) } },
      record: absentRecord(key),
    });
  };

  for (const { entity, columns, takers } of checks) {
    if (scope.stores.of(entity) !== participant) continue;
    for (const row of takers.values()) {
      const value = columns.map((column) => [
        column.name,
        toJsonValue(column, row[column.property]),
      ]);
      claim(entity, row, value);
    }
  }
  const written = writer.uniqueIndexes ? targets.filter(({ write }) => write.after) : [];
  for (const [entity, group] of groupBy(written, ({ write }) => write.entity)) {
    for (const index of (await writer.uniqueIndexes?.(entity)) ?? []) {
      for (const row of await rowsEntering(scope, writer, index, group)) {
        for (const entry of index.entriesOf(row)) claim(entity, row, [index.name, entry]);
      }
    }
  }
  return [...claims.values()];
}

/**
 * Returns the rows that may get new entries in the index, and makes the commit fail if the columns
 * behind those entries change meanwhile.
 */
async function rowsEntering(
  scope: CommitScope,
  writer: RecordWriter,
  { columns }: UniqueIndex,
  targets: readonly Target[],
): Promise<Row[]> {
  const entering = targets.filter(
    ({ write }) =>
      !write.before || columns.some(({ property }) => write.values[property] !== undefined),
  );
  await refreshTargets(scope, writer, entering);
  for (const { write, record } of entering) {
    if (!record?.row) continue;
    for (const { property } of columns) write.expected[property] = record.row[property];
  }
  return entering.map((target) => nextRow(target) as Row);
}

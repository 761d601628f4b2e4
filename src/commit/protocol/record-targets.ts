import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { sameValue } from '../../model/values/compare';
import { keyId } from '../../model/values/identity';
import type { RecordWriter, StoredRecord } from '../../stores/record-writer';
import { columnsIn } from '../../stores/records/partial-rows';
import { conflict, uniqueViolation } from '../../stores/store-errors';
import { groupBy } from '../../query/lists';
import { fetchedRecord } from '../../unit-state/record-reads';
import { isHold, type NetWrite } from '../../unit-state/write-set';
import type { CommitScope } from './commit-scope';
import { absentRecord, type IntentBody } from './intent';

/** A record that a unit is to write, with its state as last seen. */
export interface Target {
  readonly write: NetWrite;
  readonly claim?: { readonly of: EntityModel; readonly guards: IntentBody['guards'] };
  record: StoredRecord | undefined;
}

export function targetOf(write: NetWrite): Target {
  const known = write.before ? fetchedRecord(write.before) : absentRecord(write.key);
  const lacks = (property: string): boolean =>
    known?.row != null && known.row[property] === undefined;
  const isUsable =
    !known?.intent &&
    !Object.keys(write.values).some(lacks) &&
    !Object.keys(write.expected).some(lacks);
  return { write, record: isUsable ? known : undefined };
}

/**
 * The columns that a commit fetches: all but the large ones that the unit neither read nor wrote.
 */
export function columnsToFetch(
  entity: EntityModel,
  targets: readonly Target[],
): ColumnModel[] | undefined {
  return columnsIn(
    entity,
    targets.flatMap(({ write }) => [write.before, write.values, write.expected]),
  );
}

/**
 * The row that the target's record is to get. Columns that others changed since the unit read it
 * are kept.
 */
export function nextRow({ write, record }: Target): Row | null {
  const { row } = record as StoredRecord;
  return isHold(write) ? row : write.after && { ...row, ...write.values };
}

/** The key that the target's row had before the unit, if that was another. */
export function formerKey({ write: { entity, key, after, movedFrom } }: Target): Row | undefined {
  return after && movedFrom && keyId(entity, movedFrom) !== keyId(entity, key)
    ? movedFrom
    : undefined;
}

/** Reads the records whose state is not known, and throws if any is not as the unit needs it. */
export async function refreshTargets(
  scope: CommitScope,
  writer: RecordWriter,
  targets: readonly Target[],
): Promise<void> {
  const unknown = targets.filter((target) => !target.record);
  for (const [entity, group] of groupBy(unknown, (target) => target.write.entity)) {
    const fetched = await writer.fetch(
      entity,
      group.map((target) => target.write.key),
      scope.context,
      true,
      columnsToFetch(entity, group),
    );
    const records = await scope.recovery.settleRecords(entity, fetched, 'writer');
    group.forEach((target, index) => {
      target.record = records[index];
    });
  }
  for (const target of targets) assertWritable(target, scope.unit);
}

function assertWritable({ write, claim, record }: Target, unit: string): void {
  const { entity, before, expected } = write;
  const { row, intent } = record as StoredRecord;
  if (intent && intent.unit !== unit) throw conflict(claim?.of ?? entity);
  if (before === null) {
    if (row) throw uniqueViolation(entity, entity.key);
    return;
  }
  const holds = (stored: Row): boolean =>
    entity.columns.every((column) => {
      const value = expected[column.property];
      return value === undefined || sameValue(column, value, stored[column.property]);
    });
  if (!row || !holds(row)) throw conflict(entity);
}

import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { sameValue } from '../../model/values/compare';
import type { StoredRecord, Swap } from '../record-writer';

/** Returns the `StoredRecord` that stands for a key with no record. */
export function absentRecord(key: Row): StoredRecord {
  return { key, row: null, token: null, intent: null };
}

export function isAbsent(state: Swap['to']): boolean {
  return state.row === null && state.intent === null;
}

/** The columns outside the key that must be written to turn `before` into `after`. */
export function changedColumns(
  entity: EntityModel,
  before: Row | null,
  after: Row | null,
): ColumnModel[] {
  if (after === null || after === before) return [];
  return entity.columns.filter((column) => {
    const old = before ? before[column.property] : null;
    const value = after[column.property];
    return (
      !column.isKey && value !== undefined && (old === undefined || !sameValue(column, old, value))
    );
  });
}

/**
 * Returns whether the record that is stored now is still the one that a swap starts from. This is
 * the comparison that `RecordWriter.swap` must make atomically with its write.
 */
export function isStill({ entity, from }: Swap, now: StoredRecord): boolean {
  if (from.token !== now.token || from.intent?.unit !== now.intent?.unit) return false;
  if (from.row === null || now.row === null) return from.row === now.row;
  return from.token !== null || changedColumns(entity, now.row, from.row).length === 0;
}

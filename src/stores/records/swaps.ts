import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { sameValue } from '../../model/values/compare';
import type { StoredRecord, Swap } from '../record-writer';

export function absentRecord(key: Row): StoredRecord {
  return { key, row: null, token: null, intent: null };
}

export function isAbsent(state: Swap['to']): boolean {
  return state.row === null && state.intent === null;
}

/** The columns outside the key that must be written to turn `before` into `after`. */
export function changedColumns(entity: EntityModel, before: Row | null, after: Row | null): ColumnModel[] {
  if (after === null || after === before) return [];
  return entity.columns.filter((column) => {
    const [old, value] = [before ? before[column.property] : null, after[column.property]];
    return !column.isKey && value !== undefined && (old === undefined || !sameValue(column, old, value));
  });
}

/** Whether the record that is stored now is still the one that a swap starts from. */
export function isStill({ entity, from }: Swap, now: StoredRecord): boolean {
  if (from.token !== now.token || from.intent?.unit !== now.intent?.unit) return false;
  if (from.row === null || now.row === null) return from.row === now.row;
  return from.token !== null || changedColumns(entity, now.row, from.row).length === 0;
}

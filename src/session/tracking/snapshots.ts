import { isDeepStrictEqual } from 'node:util';
import { isDate } from 'node:util/types';
import type { ColumnModel, Row } from '../../model/model';
import { tryCoerce } from '../../model/values/coerce';
import { sameValue } from '../../model/values/compare';
import { isConverted, StoredValue, toLossless, tryToStored } from '../../model/values/conversion';
import { showStored, toApplicationRow, writeProperty } from '../../model/values/properties';
import { valueOf } from '../../query/derived';
import type { Changes, EntityState } from '../types';
import type { Entry } from './entry';

/** Whether a property's value, which may be anything, means the same as a stored one. */
export function equalsStored(column: ColumnModel, value: unknown, stored: unknown): boolean {
  if (isConverted(column)) return convertsToStored(column, value, stored);
  if (value === stored) return true;
  if (value === undefined || stored === undefined) return false;
  if (isDate(value) && isDate(stored)) {
    return sameValue(column, value, stored) && !Number.isNaN(value.getTime());
  }
  if (typeof value === 'object' && isDeepStrictEqual(value, stored)) return true;
  const canonical = tryCoerce(column, value);
  return canonical !== undefined && sameValue(column, canonical, stored);
}

function convertsToStored(column: ColumnModel, value: unknown, stored: unknown): boolean {
  if (value === undefined || stored === undefined) return value === stored;
  if (value instanceof StoredValue && value.stored === stored) return true;
  const converted = tryToStored(column, value);
  return converted !== undefined && sameValue(column, converted, stored);
}

/**
 * Assigning `undefined` is not an edit. Any value in a hidden column is one, so that a caller
 * cannot learn the stored value by guessing it.
 */
export function isEdited(entry: Entry, column: ColumnModel): boolean {
  const value = entry.get(column);
  return (
    value !== undefined &&
    (entry.hidden.includes(column) || !equalsStored(column, value, entry.row[column.property]))
  );
}

export function isModified(entry: Entry): boolean {
  return (
    entry.parents !== undefined || entry.entity.columns.some((column) => isEdited(entry, column))
  );
}

export function stateOf(entry: Entry): EntityState {
  if (entry.status === 'added' || entry.status === 'detached') return entry.status;
  if (entry.request?.restore && entry.isSoftDeleted) return 'modified';
  return entry.isGone ? 'deleted' : isModified(entry) ? 'modified' : 'unchanged';
}

export function editedColumns(entry: Entry): ColumnModel[] {
  return entry.entity.columns.filter((column) => isEdited(entry, column));
}

export function originalOf(entry: Entry): Row {
  return toApplicationRow(
    entry.entity.columns.filter((column) => !entry.hidden.includes(column)),
    entry.row,
  );
}

export function changesOf(entry: Entry): Changes {
  return Object.fromEntries(
    editedColumns(entry).map((column) => {
      const change = { old: undefined, new: undefined };
      if (!entry.hidden.includes(column)) {
        showStored(change, 'old', column, entry.row[column.property], entry.row);
      }
      writeProperty(change, 'new', column, entry.get(column), entry.row);
      return [column.property, change];
    }),
  );
}

/** Makes `row` the snapshot and shows it on the instance, apart from the columns in `kept`. */
export function applyRow(
  entry: Entry,
  row: Row,
  hidden: readonly ColumnModel[],
  kept: readonly ColumnModel[] = [],
): void {
  entry.row = row;
  entry.hidden = hidden;
  for (const column of entry.entity.columns) {
    if (kept.includes(column)) continue;
    const shown = entry.get(column);
    const value = hidden.includes(column) ? undefined : row[column.property];
    // An equal object is kept, so that edits through a reference to it still reach the entity.
    const isObject =
      typeof shown === 'object' && (typeof value === 'object' || isConverted(column));
    if (!isObject || !equalsStored(column, shown, value)) {
      entry.set(column, toLossless(column, value));
    }
  }
  if (!entry.partial) applyComputed(entry);
}

export function applyComputed(entry: Entry): void {
  for (const column of entry.entity.computed) {
    entry.set(column, entry.hidden.includes(column) ? undefined : valueOf(column, entry.row));
  }
}

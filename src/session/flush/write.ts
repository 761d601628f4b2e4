import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { isConverted, tryToStored } from '../../model/values/conversion';
import { keyId } from '../../model/values/identity';
import type { Action } from '../access/policy';
import type { PendingRows } from '../access/row-tests';
import type { Entry, WriteRequest } from '../tracking/entry';
import { classInfoOf } from '../tracking/instances';
import { rowToInsert, validated } from '../tracking/new-rows';
import { assertSharedColumnsAgree } from '../tracking/shared-columns';
import { editedColumns, equalsStored } from '../tracking/snapshots';
import type { FlushParts } from './parts';

/** One validated change to one row, on its way to the unit of work. */
export interface Write {
  readonly kind: 'insert' | 'update' | 'delete';
  /** The rule that has to allow it. A soft delete is an update under the rule for deletes. */
  readonly action: Exclude<Action, 'read'>;
  readonly entry: Entry;
  /** Every column of an insert, and the changed ones of an update. */
  readonly values: Row;
  /**
   * The columns that the caller chose the values of, with what the instance held. Cascades have
   * none.
   */
  readonly supplied?: Map<ColumnModel, unknown>;
  readonly request?: WriteRequest;
  /** References that are written only after all rows of their cycle exist. */
  postponed?: ColumnModel[];
}

export function rowAfter({ kind, entry, values }: Write): Row {
  if (kind === 'insert') return values;
  const row: Row = {};
  // Copied by column, since a store's tags on the old row, such as its token, must not carry over.
  for (const { property } of entry.entity.columns) {
    row[property] = values[property] === undefined ? entry.row[property] : values[property];
  }
  return row;
}

export function insertOf({ policy }: FlushParts, entry: Entry, now: Date): Write {
  const { entity, request } = entry;
  const { initial } = classInfoOf(entity);
  assertSharedColumnsAgree(entry);
  const supplied = new Map<ColumnModel, unknown>();
  const values = rowToInsert(policy, entity, now, (column) => {
    const held = entry.get(column);
    const isOwn =
      held !== undefined && !column.role && !(column.generated && held === request?.generated);
    // What the class's own initialiser put in a protected column is not the caller's choice.
    if (isOwn && !(column.access && isInitial(column, held, initial[column.property]))) {
      supplied.set(column, held);
    }
    return held;
  });
  return { kind: 'insert', action: 'create', entry, values, supplied, request };
}

/** `undefined` when nothing was edited or asked for. */
export function updateOf({ policy }: FlushParts, entry: Entry): Write | undefined {
  const { request } = entry;
  assertSharedColumnsAgree(entry);
  const edited = editedColumns(entry);
  if (edited.length === 0 && !request?.assigned) return undefined;
  const forced = request?.force
    ? (request.assigned ?? []).filter((column) => !column.isKey && !column.role)
    : [];
  const values: Row = {};
  const supplied = new Map<ColumnModel, unknown>();
  for (const column of [...edited, ...forced]) {
    if (column.role && !policy.trusted) throw policy.denial(entry.entity, 'write', column);
    supplied.set(column, entry.get(column));
    values[column.property] = validated(column, entry.get(column));
  }
  return { kind: 'update', action: 'update', entry, values, supplied, request };
}

/** The entity's rows as they will be after these writes. */
export function pendingRowsOf(entity: EntityModel, writes: readonly Write[]): PendingRows {
  const rows = new Map<string, Row | null>();
  for (const { kind, entry } of writes) {
    if (kind !== 'insert') rows.set(keyId(entity, entry.row), null);
  }
  for (const row of writes.map(rowAfter)) rows.set(keyId(entity, row), row);
  return { entity, rows };
}

function isInitial(column: ColumnModel, held: unknown, initial: unknown): boolean {
  return equalsStored(column, held, isConverted(column) ? tryToStored(column, initial) : initial);
}

import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { badValue } from '../../model/values/coerce';
import { keyId } from '../../model/values/identity';
import { storableValue } from '../../model/values/storable';
import type { Action, Policy } from '../access/policy';
import type { Changes } from '../access/row-tests';
import { startingValue } from '../tracking/editor';
import type { Entry, Request } from '../tracking/entry';
import { blueprintOf } from '../tracking/instances';
import { assertSharedColumnsAgree } from '../tracking/shared-columns';
import { editedColumns, means } from '../tracking/snapshots';
import type { SessionState } from '../state';

/** One validated change to one row, on its way to the unit of work. */
export interface Write {
  readonly kind: 'insert' | 'update' | 'delete';
  /** The rule that has to allow it. A soft delete is an update under the rule for deletes. */
  readonly action: Exclude<Action, 'read'>;
  readonly entry: Entry;
  /** Every column of an insert, and the changed ones of an update. */
  readonly values: Row;
  /** The columns that the caller chose the values of, with what the instance held. Cascades have none. */
  readonly given?: Map<ColumnModel, unknown>;
  readonly request?: Request;
  /** References that are written only after all rows of their cycle exist. */
  postponed?: ColumnModel[];
}

export function rowAfter({ kind, entry, values }: Write): Row {
  if (kind === 'insert') return values;
  const row: Row = {};
  // By column, since what a store tagged the old row with is not true of the new one.
  for (const { property } of entry.entity.columns) {
    row[property] = values[property] === undefined ? entry.row[property] : values[property];
  }
  return row;
}

export function insertOf({ policy }: SessionState, entry: Entry, now: Date): Write {
  const { entity, request } = entry;
  const { initial } = blueprintOf(entity);
  assertSharedColumnsAgree(entry);
  const values: Row = {};
  const given = new Map<ColumnModel, unknown>();
  for (const column of entity.columns) {
    const held = entry.get(column);
    values[column.property] = insertedValue(policy, column, held, now);
    const isOwn = held !== undefined && !column.role && !(column.generated && held === request?.generated);
    if (isOwn && !(column.access && means(column, held, initial[column.property]))) given.set(column, held);
  }
  return { kind: 'insert', action: 'create', entry, values, given, request };
}

/** What a new row stores in a column for which it holds this value, or none. */
export function insertedValue(policy: Policy, column: ColumnModel, held: unknown, now: Date): unknown {
  const isStamped = column.role && column.role !== 'tenant' && (!policy.trusted || held == null);
  const value = isStamped ? stampOf(column, now, policy.context.user?.sub) : held;
  return storable(column, value === undefined ? startingValue(column) : value);
}

/** `undefined` when nothing was edited or asked for. */
export function updateOf({ policy }: SessionState, entry: Entry): Write | undefined {
  const { request } = entry;
  assertSharedColumnsAgree(entry);
  const edited = editedColumns(entry);
  if (edited.length === 0 && !request?.assigned) return undefined;
  const forced = request?.force ? (request.assigned ?? []).filter((column) => !column.isKey && !column.role) : [];
  const values: Row = {};
  const given = new Map<ColumnModel, unknown>();
  for (const column of [...edited, ...forced]) {
    if (column.role && !policy.trusted) throw policy.denial(entry.entity, 'write', column);
    given.set(column, entry.get(column));
    values[column.property] = storable(column, entry.get(column));
  }
  return { kind: 'update', action: 'update', entry, values, given, request };
}

export function stampOf({ role }: ColumnModel, now: Date, user: unknown): unknown {
  if (role === 'version') return 1;
  if (role === 'createdAt' || role === 'updatedAt') return now;
  return role === 'deletedAt' || user == null ? null : String(user);
}

function storable(column: ColumnModel, value: unknown): unknown {
  const reference =
    value === null && !column.nullable && column.entity.references.find(({ from }) => from.includes(column));
  if (!reference) return storableValue(column, value);
  const remedy = `Relate the row to another ${reference.target.name}, or delete it`;
  throw badValue(column, `must not be null, so it cannot be disconnected. ${remedy}`);
}

export function changesOf(entity: EntityModel, writes: readonly Write[]): Changes {
  const rows = new Map<string, Row | null>();
  for (const { kind, entry } of writes) if (kind !== 'insert') rows.set(keyId(entity, entry.row), null);
  for (const row of writes.map(rowAfter)) rows.set(keyId(entity, row), row);
  return { entity, rows };
}

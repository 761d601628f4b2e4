import { countedValue } from '../../model/counters';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { badValue } from '../../model/values/coerce';
import { asApplication, toStored } from '../../model/values/conversion';
import { copyValue } from '../../model/values/copy';
import { storableValue } from '../../model/values/storable';
import type { UnitOfWork } from '../../unit/unit-of-work';
import type { Policy } from '../access/policy';
import { generateKey } from '../keys';

/*
 * What a new row stores: its defaults, generated keys, stamps and tenant, all validated. Both the
 * flush and the untracked insert build their rows here, and check them with `WriteChecks`.
 */

/** The row to insert. `suppliedValue` returns `undefined` for a column that has no value yet. */
export function rowToInsert(
  policy: Policy,
  entity: EntityModel,
  now: Date,
  suppliedValue: (column: ColumnModel) => unknown,
): Row {
  const row: Row = {};
  for (const column of entity.columns) {
    const supplied = suppliedValue(column);
    // Only trusted code may choose its own stamps.
    const isStamped =
      column.role && column.role !== 'tenant' && (!policy.trusted || supplied == null);
    const value = isStamped ? stampOf(column, now, policy.context.user?.sub) : supplied;
    row[column.property] = validated(
      column,
      value === undefined ? defaultValue(policy, column) : value,
    );
  }
  return row;
}

/**
 * Draws integer keys for the new rows that lack one. Returns every row's key, in the order given.
 */
export async function withGeneratedKeys(
  unit: UnitOfWork,
  column: ColumnModel,
  supplied: readonly unknown[],
): Promise<unknown[]> {
  const chosen = supplied.filter((key) => key != null).map((key) => toStored(column, key));
  const drawn = await unit.nextKeys(column.entity, supplied.length - chosen.length, chosen);
  let next = 0;
  return supplied.map((key) => {
    if (key != null) return key;
    return asApplication(column, countedValue(column, drawn[next++] as bigint));
  });
}

/** What this caller's new row has in a column that was given no value. */
export function defaultValue(policy: Policy, column: ColumnModel): unknown {
  return column.role === 'tenant'
    ? policy.tenantFor(column.entity)
    : asApplication(column, startingValue(column));
}

/**
 * A column's default or generated key, in its stored form; `undefined` if it has none, or only its
 * store can draw one.
 */
export function startingValue(column: ColumnModel): unknown {
  if (column.generated) return generateKey(column);
  if (typeof column.default === 'function') return (column.default as () => unknown)();
  return copyValue(column.default) ?? (column.nullable ? null : undefined);
}

/** The value that Storeweave sets in a version, time or author column. */
export function stampOf({ role }: ColumnModel, now: Date, user: unknown): unknown {
  if (role === 'version') return 1;
  if (role === 'createdAt' || role === 'updatedAt') return now;
  return role === 'deletedAt' || user == null ? null : String(user);
}

/** The value in its stored form. Throws if the column does not accept it. */
export function validated(column: ColumnModel, value: unknown): unknown {
  const reference =
    value === null &&
    !column.nullable &&
    column.entity.references.find(({ from }) => from.includes(column));
  if (!reference) return storableValue(column, toStored(column, value));
  const remedy = `Relate the row to another ${reference.target.name}, or delete it`;
  throw badValue(column, `must not be null, so it cannot be disconnected. ${remedy}`);
}

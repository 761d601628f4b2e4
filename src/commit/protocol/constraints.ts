import type { ColumnModel, EntityModel, Reference, Row } from '../../model/model';
import { sameValue } from '../../model/values/compare';
import { idOf, tupleOf } from '../../model/values/identity';
import { missingParent, uniqueViolation } from '../../stores/store-errors';
import type { StoreSet } from '../../stores/store-set';
import type { NetWrite, WriteSet } from '../../unit-state/write-set';

/** The parent keys of one reference that must exist, or that must have no children. */
export interface ReferenceCheck {
  readonly reference: Reference;
  readonly parents: ReadonlyMap<string, Row>;
}

/** Rows that take a new value in a unique list of columns, by that value. */
export interface UniqueCheck {
  readonly entity: EntityModel;
  readonly columns: readonly ColumnModel[];
  readonly takers: ReadonlyMap<string, Row>;
}

/** The constraints that a commit has to check, because no store enforces them by itself. */
export interface Constraints {
  readonly parents: readonly ReferenceCheck[];
  readonly childless: readonly ReferenceCheck[];
  readonly uniques: readonly UniqueCheck[];
}

/**
 * Collects the checks that the writes need. It throws if the unit's own rows break a constraint.
 */
export function constraintsOf(stores: StoreSet, writes: WriteSet): Constraints {
  const parents = new Map<Reference, Map<string, Row>>();
  const childless = new Map<Reference, Map<string, Row>>();
  const uniques = new Map<readonly ColumnModel[], Map<string, Row>>();
  const isNative = (reference: Reference): boolean => {
    const child = stores.of(reference.entity);
    const { writer } = child.store;
    return (
      child === stores.of(reference.target) &&
      writer.style === 'transactions' &&
      writer.enforces(reference)
    );
  };

  for (const write of writes.all()) {
    const { entity, key, before, after } = write;
    if (after === null) {
      for (const reference of before ? entity.referrers : []) {
        if (
          (write.moved ? reference.onUpdate : reference.onDelete) === 'ignore' ||
          isNative(reference)
        ) {
          continue;
        }
        rowsFor(childless, reference).set(idOf(entity.key, key), key);
      }
      continue;
    }
    for (const reference of entity.references) {
      if (
        reference.onDelete === 'ignore' ||
        isNative(reference) ||
        !takesValue(write, reference.from)
      ) {
        continue;
      }
      const parent = renamed(after, reference.from, reference.to);
      const own = writes.find(reference.target, parent);
      if (!own) rowsFor(parents, reference).set(idOf(reference.to, parent), parent);
      else if (!own.after) throw missingParent(reference);
    }
    for (const columns of stores.of(entity).store.writer.style === 'records'
      ? entity.uniques
      : []) {
      if (!takesValue(write, columns)) continue;
      const takers = rowsFor(uniques, columns);
      if (takers.has(idOf(columns, after))) throw uniqueViolation(entity, columns);
      takers.set(idOf(columns, after), after);
    }
  }
  return {
    parents: [...parents].map(([reference, keys]) => ({ reference, parents: keys })),
    childless: [...childless].map(([reference, keys]) => ({ reference, parents: keys })),
    uniques: [...uniques].map(([columns, takers]) => ({
      entity: (columns[0] as ColumnModel).entity,
      columns,
      takers,
    })),
  };
}

/** Whether the write leaves these columns with a new value, none of it null. */
function takesValue({ before, after, values }: NetWrite, columns: readonly ColumnModel[]): boolean {
  if (
    after === null ||
    tupleOf(columns, after).some((value) => value === null || value === undefined)
  ) {
    return false;
  }
  return columns.some((column) => {
    const old = before?.[column.property];
    const written = values[column.property];
    return written !== undefined && (old === undefined || !sameValue(column, old, written));
  });
}

function renamed(row: Row, from: readonly ColumnModel[], to: readonly ColumnModel[]): Row {
  const values = tupleOf(from, row);
  return Object.fromEntries(to.map((column, index) => [column.property, values[index]]));
}

function rowsFor<K>(groups: Map<K, Map<string, Row>>, key: K): Map<string, Row> {
  const rows = groups.get(key) ?? new Map<string, Row>();
  groups.set(key, rows);
  return rows;
}

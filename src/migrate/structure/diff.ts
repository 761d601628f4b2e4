import { isInteger } from '../../model/types/registry';
import { addAndAlterColumns, alignKey, dropColumns, renameColumns } from './diff-columns';
import { renameLinks } from './diff-links';
import { createTable, dropTables, relocateAll } from './diff-tables';
import { Plan } from './plan';
import { sameIndex, sameNames } from '../../stores/shape-names';
import {
  columnOf,
  labelOf,
  sameReference,
  type DatabaseOf,
  type Reference,
  type Table,
} from './table';
import { declaresIndex, type Wanted } from './wanted';

/**
 * The changes that turn the known tables into those that the entities want, in an order that can be
 * carried out.
 */
export function diff(
  known: readonly Table[],
  all: readonly Wanted[],
  databaseOf: DatabaseOf,
): Plan {
  const plan = new Plan(known, databaseOf);
  const managed = all.filter(({ entity }) => entity.managed);
  renameLinks(plan, all);
  relocateAll(plan, all);
  const existing = managed.filter(({ table }) => plan.find(table));
  for (const wanted of existing) renameColumns(plan, wanted);
  const changeable = existing.filter((wanted) => alignKey(plan, wanted));
  const created = managed.filter((wanted) => !existing.includes(wanted));

  for (const step of [dropReferences, dropIndexes]) {
    for (const wanted of changeable) step(plan, wanted);
  }
  for (const wanted of created) createTable(plan, wanted, all);
  const suspended = changeable.flatMap((wanted) => suspendRetypedReferences(plan, wanted));
  for (const step of [addAndAlterColumns, addIndexes]) {
    for (const wanted of changeable) step(plan, wanted);
  }
  for (const { table, reference } of suspended) {
    plan.add(table, { kind: 'addReference', reference }, { kind: 'dropReference', reference });
  }
  for (const wanted of [...changeable, ...created]) addReferences(plan, wanted);
  // Irreversible steps come after every step that may fail on the stored rows.
  for (const step of [alterTable, dropColumns]) for (const wanted of changeable) step(plan, wanted);
  dropTables(plan, all);
  return plan;
}

function alterTable(plan: Plan, { table }: Wanted): void {
  const old = plan.find(table) as Table;
  if (old.description === table.description && old.ttl === table.ttl) return;
  const shortens = (table.ttl ?? Infinity) < (old.ttl ?? old.keptTtl ?? Infinity);
  plan.add(
    table,
    { kind: 'alter', description: table.description, ttl: table.ttl },
    { kind: 'alter', description: old.description, ttl: old.ttl },
    {
      optional: old.ttl === table.ttl,
      loss: shortens
        ? `${labelOf(table)}: its rows will expire after ${table.ttl} seconds`
        : undefined,
    },
  );
}

function dropReferences(plan: Plan, { table }: Wanted): void {
  for (const reference of (plan.find(table) as Table).references) {
    if (
      reference.foreign ||
      table.references.some((each) => sameReference(each, reference, plan.databaseOf))
    ) {
      continue;
    }
    const surplus = !reference.columns.every((name) => columnOf(table, name));
    const facts = { optional: true, surplus };
    plan.add(
      table,
      { kind: 'dropReference', reference },
      { kind: 'addReference', reference },
      facts,
    );
  }
}

/**
 * Drops the references whose columns change type, and returns them to be added again. The two sides
 * change one after the other, and a foreign key cannot join text to a number meanwhile.
 */
function suspendRetypedReferences(
  plan: Plan,
  { table }: Wanted,
): { table: Table; reference: Reference }[] {
  const known = plan.find(table) as Table;
  const isRetyped = (name: string): boolean => {
    const types = [columnOf(known, name)?.type, columnOf(table, name)?.type];
    return types[0] !== types[1] && !types.every((type) => type && isInteger({ type }));
  };
  const suspended = known.references.filter(
    ({ foreign, columns }) => !foreign && columns.some(isRetyped),
  );
  for (const reference of suspended) {
    plan.add(table, { kind: 'dropReference', reference }, { kind: 'addReference', reference });
  }
  return suspended.map((reference) => ({ table, reference }));
}

function addReferences(plan: Plan, { table }: Wanted): void {
  const known = plan.find(table) as Table;
  for (const reference of table.references) {
    if (known.references.some((each) => sameReference(each, reference, plan.databaseOf))) continue;
    plan.add(table, { kind: 'addReference', reference }, { kind: 'dropReference', reference });
  }
}

function dropIndexes(plan: Plan, { table }: Wanted): void {
  for (const index of (plan.find(table) as Table).indexes) {
    if (index.foreign || table.indexes.some((each) => sameIndex(each, index))) continue;
    const replaced = table.indexes.some(({ columns }) => sameNames(columns, index.columns));
    // A unique index that the entity has given up would go on refusing its writes.
    const refusesWrites = index.unique && index.columns.every((name) => columnOf(table, name));
    const facts = { optional: true, surplus: !replaced && !refusesWrites };
    plan.add(table, { kind: 'dropIndex', index }, { kind: 'addIndex', index }, facts);
  }
}

function addIndexes(plan: Plan, { entity, table }: Wanted): void {
  const known = plan.find(table) as Table;
  for (const index of table.indexes) {
    const same = ({ columns }: { readonly columns: readonly string[] }): boolean =>
      sameNames(columns, index.columns);
    if (known.indexes.some((old) => same(old) && (old.unique || !index.unique))) continue;
    // An existing reference that has no index gets one only if the entity declares it.
    if (!index.unique && known.references.some(same) && !declaresIndex(entity, index.columns)) {
      continue;
    }
    plan.add(table, { kind: 'addIndex', index }, { kind: 'dropIndex', index });
  }
}

import { keyNames, sameNames } from '../stores/shape-names';
import type { StoreSet } from '../stores/store-set';
import type { StoreState } from './state/store-state';
import type { SchemaSnapshot } from './state/schema-snapshot';
import { needsValue } from './structure/diff-columns';
import { reorderingMovesRows, sameKeyColumns } from './structure/key-order';
import { describeChange, type Change, type Plan } from './structure/plan';
import { columnOf, labelOf, sameTable, type Table } from './structure/table';
import type { Wanted } from './structure/wanted';
import { migrationFiles } from './versions/files';
import { withSnapshot } from './with-snapshot';

/** Lists, one sentence each, the reasons why the stores as they are cannot serve the entities. */
export function obstaclesToServing(snapshot: SchemaSnapshot): string[] {
  const plan = snapshot.plan();
  const unfinished = snapshot.history.entries.filter(({ progress }) => progress);
  return [
    ...unfinished.map(({ name }) => `The migration ${name} has not finished.`),
    ...snapshot.writable.flatMap((state) => ownObstacles(snapshot, state)),
    ...snapshot
      .unadopted()
      .map(
        (table) => `${labelOf(table)}: add what Storeweave needs in order to write to the table`,
      ),
    ...plan.changes.filter((change) => isNeeded(snapshot, plan, change)).map(describeChange),
    ...plan.obstacles,
    ...snapshot.stranded(),
    ...unwritable(snapshot, plan),
    ...snapshot.wanted
      .filter(({ entity }) => !entity.managed)
      .flatMap((wanted) => unmanagedObstacles(snapshot, wanted)),
  ];
}

function ownObstacles(
  snapshot: SchemaSnapshot,
  { participant, missingOwn, record, stateTable }: StoreState,
): string[] {
  if (record?.underway) {
    return [
      `${participant.name}: a change to "${record.underway.change.after.name}" has not finished.`,
    ];
  }
  // A single transactional store needs no two-phase commit, and so none of Storeweave's own tables.
  // This lets a pulled database be served unchanged.
  const isOnlyStore =
    snapshot.writable.length === 1 && participant.store.writer.style === 'transactions';
  if (isOnlyStore && !participant.store.ensureShards) return [];
  return missingOwn
    .filter(({ name }) => name !== stateTable.entity.table)
    .map(({ name }) => `${participant.name}: create Storeweave's own table "${name}"`);
}

function isNeeded(snapshot: SchemaSnapshot, plan: Plan, change: Change): boolean {
  const { operation } = change;
  if (operation.kind !== 'reorderKey') return !change.optional || isUnenforced(snapshot, change);
  return reorderingMovesRows(
    plan.find(operation.table) as Table,
    snapshot.stores.named(operation.table.store).store,
  );
}

/**
 * Whether a record store has a unique rule that the entity has dropped. Storeweave itself enforces
 * uniqueness there, so a server that does not know the rule would break it.
 */
function isUnenforced({ stores }: SchemaSnapshot, { operation, surplus }: Change): boolean {
  if (operation.kind !== 'dropIndex' || !operation.index.unique || surplus) return false;
  return stores.named(operation.table.store).store.writer.style === 'records';
}

/** Describes the required columns that no entity maps, which would make every insert fail. */
export function unwritable(
  snapshot: SchemaSnapshot,
  plan: Plan,
  only?: (table: Table, column: string) => boolean,
): string[] {
  const found = snapshot.tables();
  return snapshot.wanted.flatMap(({ entity, table }) => {
    const known = found.find((each) => sameTable(each, table, snapshot.databaseOf));
    if (!known || !entity.managed || entity.readOnly) return [];
    const isRenamed = (name: string): boolean =>
      plan.changes.some(
        ({ operation }) =>
          operation.kind === 'renameColumn' &&
          operation.from === name &&
          sameTable(operation.table, table, snapshot.databaseOf),
      );
    // A record store fills in no defaults.
    const fillsDefaults = snapshot.stores.of(entity).store.writer.style === 'transactions';
    return known.columns
      .filter((column) =>
        fillsDefaults ? needsValue(column) : !column.nullable && column.default === undefined,
      )
      .filter(
        ({ name }) => !columnOf(table, name) && !isRenamed(name) && (only?.(known, name) ?? true),
      )
      .map(
        ({ name }) =>
          `${labelOf(table)}: the column "${name}" is required, and ${entity.name} has no property for it`,
      );
  });
}

function unmanagedObstacles(snapshot: SchemaSnapshot, { entity, table }: Wanted): string[] {
  const found = snapshot.stateOf(table.store).inspected(table);
  if (!found) {
    return [
      `${labelOf(table)} does not exist, and migrations do not make it. Create it, or correct ${entity.name}.`,
    ];
  }
  if (found.sampled) return [];
  const namesRows = snapshot.stores.of(entity).store.structure.keyOrder === 'identity';
  if (namesRows && sameKeyColumns(found, table) && !sameNames(keyNames(found), keyNames(table))) {
    return [
      `${labelOf(table)}: its key is (${keyNames(found).join(', ')}). Give that of ${entity.name} the same order.`,
    ];
  }
  // Some SQL databases ignore the case of column names.
  const has = (name: string): boolean =>
    found.columns.some((column) => column.name.toLowerCase() === name.toLowerCase());
  const isUnmapped = (name: string): boolean =>
    found.unmapped?.some((text) => text.includes(`"${name}"`)) ?? false;
  return entity.columns
    .filter(({ name }) => !has(name) && !isUnmapped(name))
    .map(
      ({ name, property }) =>
        `${labelOf(table)} has no column "${name}" for ${entity.name}.${property}, and migrations do not change it.`,
    );
}

/**
 * Why the entities cannot be served yet, a sentence each. `directory` has the migrations, which
 * must all have run.
 */
export function pendingChanges(stores: StoreSet, directory?: string): Promise<string[]> {
  return withSnapshot(stores, false, async (snapshot) => {
    const files = directory === undefined ? [] : await migrationFiles(directory);
    const waiting = files.filter(
      (file) => !snapshot.history.entries.some(({ name }) => name === file.name),
    );
    return [
      ...waiting.map(({ name }) => `The migration ${name} has not run.`),
      ...obstaclesToServing(snapshot),
    ];
  });
}

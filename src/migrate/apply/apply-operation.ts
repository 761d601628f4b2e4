import { didYouMean } from '../../errors/did-you-mean';
import { SetupError } from '../../errors/setup-error';
import { assertFillFits } from '../row-checks';
import { buildsReference } from '../state/store-state';
import { changedFacts, narrowingOf } from '../structure/column-change';
import { hasClustering, reorderingMovesRows, sameKeyColumns } from '../structure/key-order';
import { describeOperation, type Operation } from '../structure/operation';
import { builtIndex, referenceShape } from '../structure/store-shape';
import { keyNames, sameIndex, sameNames } from '../../stores/shape-names';
import {
  addressOf,
  columnOf,
  labelOf,
  sameReference,
  sameTable,
  targetOf,
} from '../structure/table';
import type { Column, Reference, Table } from '../structure/table';
import { moveTable } from './move';
import { assertParentsExist, hasRows, settleCommits } from './rows';
import type { WorkingSchema } from './working-schema';

type Of<Kind> = Operation & { readonly kind: Kind };

/** Applies an operation idempotently, so that an interrupted run can be repeated. */
export async function applyOperation(
  workingSchema: WorkingSchema,
  operation: Operation,
): Promise<void> {
  workingSchema.log(describeOperation(operation));
  await workingSchema.observer?.beforeOperation(operation);
  if (operation.kind === 'create') return create(workingSchema, operation);
  if (operation.kind === 'rename') return rename(workingSchema, operation);
  if (operation.kind === 'moveTo') {
    const table = { ...addressOf(operation.table), store: operation.store };
    return moveTable(workingSchema, operation.table, operation.store, (step) =>
      applyOperation(workingSchema, { ...step, table }),
    );
  }
  const table = await (operation.kind === 'drop'
    ? workingSchema.find(operation.table)
    : workingSchema.get(operation.table));
  if (!table) return;
  switch (operation.kind) {
    case 'drop':
      await settle(workingSchema, table);
      return workingSchema.perform(table, operation, { kind: 'dropTable' });
    case 'alter':
      if (table.description === operation.description && table.ttl === operation.ttl) return;
      return workingSchema.perform(table, operation, { kind: 'alterTable' });
    case 'addColumn':
      return addColumn(workingSchema, table, operation as Of<'addColumn'>);
    case 'alterColumn':
      return alterColumn(workingSchema, table, operation as Of<'alterColumn'>);
    case 'renameColumn':
      return renameColumn(workingSchema, table, operation);
    case 'dropColumn':
      return dropColumn(workingSchema, table, operation);
    case 'reorderKey':
      return reorderKey(workingSchema, table, operation);
    case 'addIndex':
    case 'dropIndex':
      return changeIndex(workingSchema, table, operation);
    case 'addReference':
    case 'dropReference':
      return changeReference(workingSchema, table, operation);
  }
}

async function settle({ dryRun, stores }: WorkingSchema, table: Table): Promise<void> {
  if (!dryRun) await settleCommits(stores, table);
}

function existingColumn(table: Table, name: string): Column {
  const column = columnOf(table, name);
  if (column) return column;
  const names = table.columns.map((each) => each.name);
  throw new SetupError(`${labelOf(table)} has no column "${name}".${didYouMean(name, names)}`);
}

async function create(workingSchema: WorkingSchema, operation: Of<'create'>): Promise<void> {
  const { definition } = operation;
  const table = await workingSchema.find(definition);
  if (!table) return workingSchema.perform(definition, operation, { kind: 'createTable' });
  if (table.move) {
    throw new SetupError(`${labelOf(table)} holds rows from a move between stores. Drop it first.`);
  }
  const lacking = definition.columns.find(({ name }) => !columnOf(table, name));
  if (lacking) {
    throw new SetupError(
      `${labelOf(table)} already exists, but without the column "${lacking.name}". If a push has already done the ` +
        'work of these migrations, run "storeweave migrate up --record-only".',
    );
  }
  for (const index of definition.indexes) {
    await changeIndex(workingSchema, await workingSchema.get(table), {
      kind: 'addIndex',
      table,
      index,
    });
  }
}

async function rename(workingSchema: WorkingSchema, operation: Of<'rename'>): Promise<void> {
  const to = { store: operation.table.store, ...operation.to };
  const taken = await workingSchema.find(to);
  if (taken && !(await workingSchema.find(operation.table))) return workingSchema.evolve(operation);
  const table = await workingSchema.get(operation.table);
  if (taken && (table.move || !isOwnLeftover(workingSchema, taken))) {
    throw new SetupError(`${labelOf(table)} cannot be renamed: ${labelOf(to)} already exists.`);
  }
  if (taken) await workingSchema.perform(taken, { kind: 'drop', table: to }, { kind: 'dropTable' });
  await settle(workingSchema, table);
  await workingSchema.perform(table, operation, { kind: 'renameTable' });
}

/** Whether this is the outdated table that a move left behind when the same entity moved away. */
function isOwnLeftover({ snapshot }: WorkingSchema, table: Table): boolean {
  if (table.move !== 'left') return false;
  // Renaming either side of a link table can move it to another store, which leaves a table behind
  // although nobody asked for a move.
  if (table.entity === undefined || table.entity.endsWith('Link')) return true;
  return snapshot.wanted.some(
    (wanted) =>
      wanted.entity.name === table.entity && sameTable(wanted.table, table, snapshot.databaseOf),
  );
}

async function reorderKey(
  workingSchema: WorkingSchema,
  table: Table,
  operation: Of<'reorderKey'>,
): Promise<void> {
  const { columns } = operation;
  if (sameNames(keyNames(table), columns)) return;
  if (!sameKeyColumns(table, { key: columns.map((column) => ({ column })) })) {
    throw new SetupError(
      `${labelOf(table)}: list each column of its key once: ${keyNames(table).join(', ')}.`,
    );
  }
  if (hasClustering(table)) {
    throw new SetupError(
      `${labelOf(table)}: a key with "clustering" cannot be reordered. Copy its rows to a new table.`,
    );
  }
  if (!reorderingMovesRows(table, workingSchema.stores.named(table.store).store)) {
    return workingSchema.evolve(operation);
  }
  await settle(workingSchema, table);
  await workingSchema.perform(table, { ...operation, movesRows: true }, { kind: 'alterTable' });
}

export function lacksFill({
  column,
  fill,
}: {
  readonly column: Column;
  readonly fill?: unknown;
}): boolean {
  return !column.nullable && (fill ?? column.default) === undefined;
}

export function fillAdvice(table: Table, { name }: Column): string {
  return (
    `${labelOf(table)} has rows, and the new column "${name}" is required. Give it a constant default, or make it ` +
    'nullable, fill it, and then require it.'
  );
}

async function addColumn(
  workingSchema: WorkingSchema,
  table: Table,
  operation: Of<'addColumn'>,
): Promise<void> {
  const { column } = operation;
  const found = columnOf(table, column.name);
  if (found && !found.foreign) return;
  if (found) {
    const narrowing = narrowingOf(found, column);
    if (narrowing) {
      throw new SetupError(
        `${labelOf(table)} already has "${column.name}", which this ${narrowing}.`,
      );
    }
    return alterColumn(workingSchema, table, { ...operation, kind: 'alterColumn' });
  }
  if (
    lacksFill(operation) &&
    !workingSchema.dryRun &&
    (await hasRows(workingSchema.stores, table))
  ) {
    throw new SetupError(fillAdvice(table, column));
  }
  await settle(workingSchema, table);
  const fill = operation.fill ?? column.default;
  await workingSchema.perform(table, operation, { kind: 'addColumn', column: column.name, fill });
}

async function alterColumn(
  workingSchema: WorkingSchema,
  table: Table,
  operation: Of<'alterColumn'>,
): Promise<void> {
  const { column, fill } = operation;
  const old = existingColumn(table, column.name);
  if (changedFacts(old, column).length === 0 && fill === undefined) {
    return workingSchema.evolve(operation);
  }
  await settle(workingSchema, table);
  if (!workingSchema.dryRun) {
    await assertFillFits(workingSchema.snapshot, workingSchema.tables, operation);
  }
  await workingSchema.perform(table, operation, { kind: 'alterColumn', column: column.name, fill });
}

async function renameColumn(
  workingSchema: WorkingSchema,
  table: Table,
  operation: Of<'renameColumn'>,
): Promise<void> {
  const { from, to } = operation;
  if (columnOf(table, to) && !columnOf(table, from)) return workingSchema.evolve(operation);
  existingColumn(table, from);
  if (columnOf(table, to)) {
    throw new SetupError(`${labelOf(table)}: "${from}" cannot be renamed, as "${to}" exists.`);
  }
  await settle(workingSchema, table);
  await workingSchema.perform(table, operation, { kind: 'renameColumn', from, column: to });
}

async function dropColumn(
  workingSchema: WorkingSchema,
  table: Table,
  operation: Of<'dropColumn'>,
): Promise<void> {
  const { name } = operation;
  if (!columnOf(table, name)) return;
  if (keyNames(table).includes(name)) {
    throw new SetupError(`${labelOf(table)}: "${name}" is part of the key.`);
  }
  for (const reference of table.references.filter(({ columns }) => columns.includes(name))) {
    await applyOperation(workingSchema, { kind: 'dropReference', table, reference });
  }
  for (const index of table.indexes.filter(({ columns }) => columns.includes(name))) {
    await applyOperation(workingSchema, { kind: 'dropIndex', table, index });
  }
  await settle(workingSchema, table);
  await workingSchema.perform(await workingSchema.get(table), operation, {
    kind: 'dropColumn',
    column: name,
  });
}

async function changeIndex(
  workingSchema: WorkingSchema,
  table: Table,
  operation: Of<'addIndex' | 'dropIndex'>,
): Promise<void> {
  const { kind } = operation;
  const found = table.indexes.find((index) => sameIndex(index, operation.index));
  if (kind === 'addIndex' && found) return;
  const index = kind === 'addIndex' ? operation.index : found;
  if (!index) return;
  for (const name of index.columns) existingColumn(table, name);
  const { columns, unique, name } = index;
  const { store } = workingSchema.stores.named(table.store);
  const built =
    (index.foreign ?? name !== undefined)
      ? { columns, unique, name }
      : builtIndex(table, index, store);
  if (built) await workingSchema.perform(table, operation, { kind, index: built });
  else workingSchema.evolve(operation);
}

async function changeReference(
  workingSchema: WorkingSchema,
  table: Table,
  operation: Of<'addReference' | 'dropReference'>,
): Promise<void> {
  const { kind } = operation;
  const { stores, snapshot, coordinator, dryRun } = workingSchema;
  const found = table.references.find((each) =>
    sameReference(each, operation.reference, snapshot.databaseOf),
  );
  if (kind === 'addReference' ? found : !found) return;
  const native = found
    ? found.native
    : (operation.reference.native ?? buildsReference(stores, table, operation.reference));
  const reference = found ?? { ...operation.reference, native };
  if (kind === 'addReference') for (const name of reference.columns) existingColumn(table, name);
  if (native) {
    return workingSchema.perform(
      table,
      { ...operation, reference },
      { kind, reference: referenceShape(reference) },
    );
  }
  if (kind === 'addReference' && dryRun) {
    workingSchema.log('  Check that every row has its parent.');
  } else if (kind === 'addReference' && (await hasRows(stores, table))) {
    await assertParentsExist(
      coordinator,
      table,
      reference,
      await parentOf(workingSchema, reference),
    );
  }
  workingSchema.evolve({ ...operation, reference });
}

/** The parent may be a table that migrations leave alone, or be in a read-only store. */
async function parentOf(workingSchema: WorkingSchema, reference: Reference): Promise<Table> {
  const target = targetOf(reference);
  const unmanaged = workingSchema.snapshot.wanted.find(
    ({ entity, table }) => !entity.managed && labelOf(table) === labelOf(target),
  );
  return unmanaged?.table ?? workingSchema.get(target);
}

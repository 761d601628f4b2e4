import { didYouMean } from '../../errors/did-you-mean';
import { SetupError } from '../../errors/setup-error';
import type { EntityModel, Row } from '../../model/model';
import { checkColumnOptions } from '../../model/rules/column-options';
import { COLUMN_TYPES } from '../../model/types/registry';
import { withoutUndefined } from '../../stores/plain-shape';
import { applyOperation } from '../apply/apply-operation';
import { pagesOf } from '../apply/rows';
import type { WorkingSchema } from '../apply/working-schema';
import type { Step } from '../structure/operation';
import { COLUMN_FACTS } from '../structure/reconcile';
import { entityOf } from '../structure/store-shape';
import { keyNames } from '../../stores/shape-names';
import { addressOf, columnOf, labelOf } from '../structure/table';
import type { Column, Reference, Table, TableAddress } from '../structure/table';
import type {
  ColumnDefinition,
  Migration,
  MigrationTable,
  ReferenceTarget,
  TableDefinition,
} from './migration';
import { changeRows, insertRows, plainRow, type RowOutcome } from './row-steps';
import type { Advance, Run } from './run';

const contentOf = (...parts: unknown[]): string =>
  JSON.stringify(parts, (_key, value: unknown) =>
    typeof value === 'bigint' ? String(value) : value,
  );

/** Builds the `db` object that a migration's `up` and `down` receive. */
export function migrationContext(workingSchema: WorkingSchema, run: Run): Migration {
  const { stores, dryRun, coordinator, log } = workingSchema;
  const send = async (
    name: string,
    statement: unknown,
    parameters: readonly unknown[],
  ): Promise<unknown> => {
    const { store } = stores.named(name);
    if (!store.raw) throw new SetupError(`The store "${name}" takes no raw statements.`);
    return store.raw(statement, parameters, {});
  };
  return {
    dryRun,
    table: (store, name, { schema } = {}) =>
      tableContext(workingSchema, run, addressOf({ store, name, schema })),
    kindOf: (store) => stores.named(store).store.kind,
    query: async (store, statement, parameters = []) =>
      dryRun ? [] : send(store, statement, parameters),
    raw: (store, statement, parameters = [], { transaction = true } = {}) =>
      run.step(store, contentOf(store, statement, parameters), async (advance) => {
        workingSchema.writableState(store);
        log(
          `${store}: ${typeof statement === 'string' ? statement : contentOf(statement).slice(1, -1)}`,
        );
        if (dryRun) return;
        await workingSchema.observer?.beforeStatement(store);
        await workingSchema.save();
        if (transaction && coordinator.stores.named(store).store.writer.style === 'transactions') {
          await advance(async (unit) => void (await unit.raw(store, statement, parameters)));
        } else {
          await send(store, statement, parameters);
          await advance();
        }
        await workingSchema.reload();
      }),
  };
}

function tableContext(workingSchema: WorkingSchema, run: Run, table: TableAddress): MigrationTable {
  const change = (build: () => Step): Promise<void> => {
    const operation = { ...build(), table };
    return run.step(table.store, contentOf(operation), async (advance) => {
      await applyOperation(workingSchema, operation);
      await workingSchema.save();
      await advance();
    });
  };
  const overRows = (
    verb: string,
    source: string,
    work: (entity: EntityModel, advance: Advance, from?: string) => Promise<void>,
  ): Promise<void> =>
    run.step(
      table.store,
      contentOf(verb, table, source.replace(/\s+/g, '')),
      async (advance, from) => {
        workingSchema.log(`${labelOf(table)}: ${verb} rows`);
        const entity = entityOf(await keyed(workingSchema, table));
        if (workingSchema.dryRun) return;
        await workingSchema.observer?.beforeRows(table);
        workingSchema.coordinator.watch(entity);
        await work(entity, advance, from);
      },
    );
  const eachRow = (
    verb: string,
    source: unknown,
    outcomeOf: (row: Row) => Promise<RowOutcome>,
  ): Promise<void> =>
    overRows(verb, String(source), (entity, advance, from) =>
      changeRows(workingSchema, entity, outcomeOf, advance, from),
    );
  const referenceTo = (columns: readonly string[], target: ReferenceTarget): Reference => {
    const { store = table.store, schema, columns: targetColumns, onDelete, onUpdate } = target;
    // Only a native foreign key has actions, so naming an action asks for one even where Storeweave
    // would not create it.
    const native = (onDelete ?? onUpdate) && store === table.store ? true : undefined;
    return withoutUndefined({
      columns,
      store,
      schema,
      table: target.table,
      targetColumns,
      onDelete,
      onUpdate,
      native,
    });
  };

  return {
    create: (definition) =>
      change(() => ({ kind: 'create', definition: definedTable(table, definition) })),
    drop: () => change(() => ({ kind: 'drop' })),
    rename: (name, options) =>
      change(() => ({ kind: 'rename', to: { name, schema: (options ?? table).schema } })),
    moveTo: (store) => change(() => ({ kind: 'moveTo', store })),
    alter: ({ description, ttl } = {}) => change(() => ({ kind: 'alter', description, ttl })),
    addColumn: (name, column, { fill } = {}) =>
      change(() => ({ kind: 'addColumn', column: definedColumn(table, name, column), fill })),
    alterColumn: (name, column, { fill } = {}) =>
      change(() => ({ kind: 'alterColumn', column: definedColumn(table, name, column), fill })),
    renameColumn: (from, to) => change(() => ({ kind: 'renameColumn', from, to })),
    dropColumn: (name) => change(() => ({ kind: 'dropColumn', name })),
    reorderKey: (columns) => change(() => ({ kind: 'reorderKey', columns })),
    addIndex: (columns, { unique = false } = {}) =>
      change(() => ({ kind: 'addIndex', index: { columns, unique } })),
    dropIndex: (columns, { unique = false } = {}) =>
      change(() => ({ kind: 'dropIndex', index: { columns, unique } })),
    addReference: (columns, target) =>
      change(() => ({ kind: 'addReference', reference: referenceTo(columns, target) })),
    dropReference: (columns, target) =>
      change(() => ({ kind: 'dropReference', reference: referenceTo(columns, target) })),

    async *rows<T>(): AsyncGenerator<T> {
      const entity = entityOf(await keyed(workingSchema, table));
      if (workingSchema.dryRun) return;
      for await (const { rows } of pagesOf(workingSchema.coordinator, entity)) {
        yield* rows.map((row) => plainRow(entity, row) as T);
      }
    },
    insert: (rows) =>
      overRows('insert', '', (entity, advance, from) => insertRows(entity, rows, advance, from)),
    update: (changes) =>
      eachRow('update', changes, async (row) => (await changes(row as never)) ?? undefined),
    delete: (matches) =>
      eachRow('delete', matches, async (row) =>
        (await matches(row as never)) ? 'delete' : undefined,
      ),
  };
}

async function keyed(workingSchema: WorkingSchema, address: TableAddress): Promise<Table> {
  const table = await workingSchema.get(address);
  if (table.key.length === 0) {
    throw new SetupError(`${labelOf(table)} has no key. Use a raw statement for its rows.`);
  }
  return table;
}

/** Validates a column definition, because migration files run without a type check. */
function definedColumn(table: TableAddress, name: string, definition: ColumnDefinition): Column {
  const problem = (text: string): Error =>
    new SetupError(`${labelOf(table)}: the column "${name}" ${text}`);
  const options: readonly string[] = ['type', ...COLUMN_FACTS];
  const unknown = Object.keys(definition).find((option) => !options.includes(option));
  if (unknown !== undefined) {
    throw problem(`has no option "${unknown}".${didYouMean(unknown, options)}`);
  }
  if (!COLUMN_TYPES.includes(definition.type)) {
    throw problem(`needs a type, one of: ${COLUMN_TYPES.join(', ')}.`);
  }
  const column = withoutUndefined({
    ...definition,
    name,
    nullable: definition.nullable === true || undefined,
  });
  checkColumnOptions(
    entityOf({ ...table, columns: [column], key: [], indexes: [], references: [] }),
  );
  return column;
}

function definedTable(address: TableAddress, definition: TableDefinition): Table {
  const { description, ttl, columns, key = [], unique = [], indexes = [] } = definition;
  const table: Table = withoutUndefined({
    ...address,
    description,
    ttl,
    references: [],
    columns: Object.entries(columns).map(([name, column]) => definedColumn(address, name, column)),
    key: key.map((part) => (typeof part === 'string' ? { column: part } : part)),
    indexes: [
      ...unique.map((list) => ({ columns: list, unique: true })),
      ...indexes.map((list) => ({ columns: list, unique: false })),
    ],
  });
  if (key.length === 0 || !keyNames(table).every((name) => columnOf(table, name))) {
    throw new SetupError(`${labelOf(address)}: "key" must list one or more of its columns.`);
  }
  return table;
}

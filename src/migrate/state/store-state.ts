import { oldNamesOf } from '../../model/names';
import { CATALOG_TABLE } from '../../stores/sharding/catalog';
import type { Participant, StoreSet } from '../../stores/store-set';
import type { TableName, TableShape } from '../../stores/structure';
import { reconcile } from '../structure/reconcile';
import { addressOf, sameName, sameTable, targetOf } from '../structure/table';
import type { DatabaseOf, Reference, Table, TableAddress } from '../structure/table';
import { addressesOf, type Wanted } from '../structure/wanted';
import type { MigrationStateTable, Records } from './state-table';

/** One store's tables as inspected, together with the contents of its migration state table. */
export class StoreState {
  /** Storeweave's own tables that are not there. */
  missingOwn: TableShape[] = [];
  record: Records['structure'] | undefined;
  history: Records['history'] | undefined;
  /** Entities of other stores whose tables are missing there, and may be here. */
  missingElsewhere: readonly Wanted[] = [];
  private readonly inspections: {
    readonly name: TableName;
    readonly shape: TableShape | undefined;
  }[] = [];

  constructor(
    private readonly stores: StoreSet,
    readonly stateTable: MigrationStateTable,
    readonly wanted: readonly Wanted[],
  ) {}

  get participant(): Participant {
    return this.stateTable.participant;
  }

  async load(): Promise<void> {
    const { store, system, entities } = this.participant;
    const ownEntities = system
      ? [...entities.filter(({ origin }) => origin === 'system'), this.stateTable.entity]
      : [];
    const own = ownEntities.map((entity) => store.structure.shapeOf(entity));
    this.inspections.length = 0;
    await this.inspectTables([
      ...own,
      { name: CATALOG_TABLE },
      ...this.wanted.flatMap(addressesOf),
    ]);
    this.missingOwn = own.filter(
      (shape) => this.inspected(shape)?.needsAdoption ?? !this.inspected(shape),
    );
    if (!system || this.missingOwn.some(({ name }) => name === this.stateTable.entity.table)) {
      return;
    }
    [this.record, this.history] = await Promise.all([
      this.stateTable.read('structure'),
      this.stateTable.read('history'),
    ]);
    await this.inspectTables(this.record?.tables ?? []);
  }

  /** Inspects those of the tables that have not been looked for yet, and returns their names. */
  async inspectTables(names: readonly TableName[]): Promise<TableName[]> {
    const asked = names
      .map(({ name, schema }) => (schema === undefined ? { name } : { name, schema }))
      .filter((name, index, all) => all.findIndex((other) => sameName(other, name)) === index)
      .filter((name) => !this.inspections.some((other) => sameName(other.name, name)));
    if (asked.length === 0) return [];
    const found = await this.participant.store.structure.inspect(asked);
    // A store may leave out a schema that it has no use for, or name the default one.
    const loose = found.filter((shape) => !asked.some((name) => sameName(name, shape)));
    for (const name of asked) {
      const shape =
        found.find((each) => sameName(each, name)) ?? loose.find((each) => each.name === name.name);
      this.inspections.push({ name, shape });
    }
    return asked;
  }

  inspected(name: TableName): TableShape | undefined {
    return this.inspections.find((each) => sameName(each.name, name))?.shape;
  }

  /**
   * The tables found so far. With `assume`, the entities supply the facts that are otherwise
   * unknown.
   */
  tables(assume: boolean, names = this.inspections.map(({ name }) => name)): Table[] {
    return names.flatMap((name) => {
      const inspected = this.inspected(name);
      if (!inspected || name.name.startsWith('storeweave_')) return [];
      const recorded = this.record?.tables.find((table) => sameName(table, name));
      const wanted =
        this.wanted.find(({ table }) => sameName(table, name)) ??
        this.wanted.find((each) => addressesOf(each).some((address) => sameName(address, name)));
      const likely =
        wanted ?? this.missingElsewhere.find(({ table }) => !recorded && sameName(table, name));
      const address = addressOf({ ...name, store: wanted?.table.store ?? this.nameFor(recorded) });
      return reconcile({
        address,
        inspected,
        recorded,
        store: this.participant.store,
        databaseOf: databasesOf(this.stores),
        assumed: assume ? likely?.table : undefined,
        oldNames: likely?.entity.columns.flatMap(oldNamesOf),
        buildsReference: (reference) => buildsReference(this.stores, address, reference),
      });
    });
  }

  private nameFor(recorded: Table | undefined): string {
    return recorded && this.stores.find(recorded.store) === this.participant
      ? recorded.store
      : this.participant.name;
  }
}

export function databasesOf(stores: StoreSet): DatabaseOf {
  return (store) => stores.find(store)?.name ?? store;
}

/** Whether the database would hold this reference as a constraint of its own. */
export function buildsReference(
  stores: StoreSet,
  table: TableAddress,
  reference: Reference,
): boolean {
  const participant = stores.named(table.store);
  if (stores.find(reference.store) !== participant) return false;
  const { structure } = participant.store;
  const databaseOf = databasesOf(stores);
  for (const entity of participant.entities) {
    if (entity.table !== table.name || entity.schema !== table.schema) continue;
    const declared = entity.references.some(
      ({ target, onDelete, from }) =>
        onDelete !== 'ignore' &&
        from[0]?.name === reference.columns[0] &&
        sameTable({ ...target, name: target.table }, targetOf(reference), databaseOf),
    );
    const isIt = ({ columns, table: target }: TableShape['references'][number]): boolean =>
      target === reference.table && columns[0] === reference.columns[0];
    if (declared) return structure.shapeOf(entity).references.some(isIt);
  }
  // No entity has this reference now, as in an old migration.
  return structure.holdsReferences ?? false;
}

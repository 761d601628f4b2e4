import type { Coordinator } from '../../unit/coordinator';
import { settleAll } from '../../async/waiting';
import type { StoreSet } from '../../stores/store-set';
import { diff } from '../structure/diff';
import type { Plan } from '../structure/plan';
import { labelOf, ownPartsOf, sameTable, type DatabaseOf, type Table } from '../structure/table';
import { addressesOf, wantedBy, type Wanted } from '../structure/wanted';
import { MigrationStateTable, type Records } from './state-table';
import { shardObstacles } from './shards';
import { databasesOf, StoreState } from './store-state';

/**
 * The structure found in every store, and the structure that the entities want. Taking a snapshot
 * changes nothing.
 */
export class SchemaSnapshot {
  readonly stores: StoreSet;
  readonly states: readonly StoreState[];
  readonly databaseOf: DatabaseOf;
  private shardProblems: string[] = [];

  constructor(readonly coordinator: Coordinator) {
    const { stores } = coordinator;
    this.stores = stores;
    this.databaseOf = databasesOf(stores);
    this.states = stores.participants.map((participant) => {
      const wanted = participant.entities
        .filter(({ origin }) => origin !== 'system')
        .map((entity) => wantedBy(entity, participant.store));
      return new StoreState(stores, new MigrationStateTable(coordinator, participant), wanted);
    });
  }

  static async take(coordinator: Coordinator): Promise<SchemaSnapshot> {
    const snapshot = new SchemaSnapshot(coordinator);
    await snapshot.load();
    return snapshot;
  }

  get writable(): StoreState[] {
    return this.states.filter(({ participant }) => participant.system);
  }

  /**
   * The tables that the entities want. Link tables come last, since they depend on their two sides.
   * An entity of a read-only store counts as not managed.
   */
  get wanted(): Wanted[] {
    const all = this.states.flatMap(({ participant, wanted }) =>
      participant.system
        ? wanted
        : wanted.map(({ entity, table }) => ({ entity: { ...entity, managed: false }, table })),
    );
    const rank = ({ entity }: Wanted): string =>
      `${entity.origin === 'link' ? 1 : 0}${entity.name}`;
    return all.sort((left, right) => (rank(left) < rank(right) ? -1 : 1));
  }

  get history(): Records['history'] {
    const copies = this.states.flatMap(({ history }) => history ?? []);
    return (
      copies.sort((left, right) => right.revision - left.revision)[0] ?? {
        revision: 0,
        entries: [],
      }
    );
  }

  async load(): Promise<void> {
    await settleAll(this.states.map((state) => state.load()));
    // A table that is missing here may be in the store that its entity named before.
    const missing = this.missing();
    for (const state of this.writable) state.missingElsewhere = missing;
    await settleAll(
      this.writable.map((state) => state.inspectTables(missing.flatMap(addressesOf))),
    );
    this.shardProblems = (
      await settleAll(this.writable.map((state) => shardObstacles(state, this.databaseOf)))
    ).flat();
  }

  stateOf(store: string): StoreState {
    const participant = this.stores.named(store);
    return this.states.find((state) => state.participant === participant) as StoreState;
  }

  tables(assume = true): Table[] {
    return this.writable.flatMap((state) => state.tables(assume));
  }

  plan(): Plan {
    const plan = diff(this.tables(), this.wanted, this.databaseOf);
    for (const problem of this.shardProblems) plan.obstacles.push(problem);
    return plan;
  }

  /** Describes each entity whose rows are in a store that the configuration no longer has. */
  stranded(): string[] {
    const homes = this.states.flatMap(({ record }) => record?.elsewhere ?? []);
    return this.missing().flatMap(({ entity, table }) => {
      const home = homes.find(
        (each) => each.entity === entity.name && !this.stores.find(each.store),
      );
      if (!home) return [];
      return (
        `${labelOf(table)}: the rows of ${entity.name} are in the store "${home.store}", which is not in the ` +
        'configuration. Put it back until a migration has moved them.'
      );
    });
  }

  /**
   * Mapped tables that another program created, and that lack what Storeweave needs to write to
   * them.
   */
  unadopted(): Table[] {
    const mapped = this.wanted
      .filter(({ entity }) => entity.managed || !entity.readOnly)
      .flatMap(addressesOf);
    return this.writable.flatMap((state) =>
      state
        .tables(true)
        .filter((table) => state.inspected(table)?.needsAdoption && !state.inspected(table)?.view)
        .filter((table) => mapped.some((address) => sameTable(address, table, this.databaseOf))),
    );
  }

  /** Builds the record that a store's migration state table should hold for these tables. */
  recordFor(state: StoreState, tables: readonly Table[]): Records['structure'] {
    const { wanted } = this;
    const own = tables.flatMap((table): Table[] => {
      const entity = wanted.find((each) => sameTable(each.table, table, this.databaseOf))?.entity;
      if (entity?.managed === false) return [];
      const named = { ...table, entity: (table.move ? undefined : entity?.name) ?? table.entity };
      return (named.entity ?? table.move ?? table.columns.some(({ foreign }) => !foreign))
        ? [ownPartsOf(named)]
        : [];
    });
    own.sort((left, right) => (labelOf(left) < labelOf(right) ? -1 : 1));
    const isHere = ({ store }: Table): boolean => this.stores.find(store) === state.participant;
    const placed = own.filter((table) => !table.move);
    const elsewhere = placed.flatMap(({ store, name, schema, entity }, index) =>
      entity === undefined || isHere(placed[index] as Table)
        ? []
        : [{ store, name, schema, entity }],
    );
    const unreachable = (state.record?.elsewhere ?? []).filter(
      ({ store, entity }) =>
        !this.stores.find(store) && !placed.some((table) => table.entity === entity),
    );
    return { tables: own.filter(isHere), elsewhere: [...elsewhere, ...unreachable] };
  }

  private missing(): Wanted[] {
    return this.wanted.filter(
      (wanted) =>
        wanted.entity.managed &&
        !addressesOf(wanted).some((address) => this.stateOf(address.store).inspected(address)),
    );
  }
}

import type { Coordinator } from '../../unit/coordinator';
import { settleAll } from '../../async/waiting';
import { SetupError } from '../../errors/setup-error';
import { hasCode } from '../../errors/storeweave-error';
import { sortedJson } from '../../model/values/compare';
import type { StoreSet } from '../../stores/store-set';
import type { StructureChange, StructureStep } from '../../stores/structure';
import type { Records } from '../state/state-table';
import type { MigrationLock } from '../state/lock';
import type { StoreState } from '../state/store-state';
import type { SchemaSnapshot } from '../state/schema-snapshot';
import { evolve, type Operation } from '../structure/operation';
import { storeShape } from '../structure/store-shape';
import { labelOf, sameTable, type Table, type TableAddress } from '../structure/table';

/** The options that `push`, `up` and `down` have in common. */
export interface WorkOptions {
  /**
   * Whether to change nothing, and only log the statements that would be sent.
   *
   * @defaultValue false
   */
  readonly dryRun?: boolean;
  /** Called with a line of text for each step. Without it, nothing is reported. */
  readonly log?: (line: string) => void;
}

/** Sees each change before it is made. */
export interface Observer {
  beforeOperation(operation: Operation): Promise<void>;
  beforeRows(table: TableAddress): Promise<void>;
  beforeStatement(store: string): Promise<void>;
}

/** The tables as they stand while changes are made to them; in a dry run, as they would. */
export class WorkingSchema {
  tables: readonly Table[];
  observer: Observer | undefined;
  readonly dryRun: boolean;
  readonly log: (line: string) => void;
  private assume = true;

  constructor(
    readonly snapshot: SchemaSnapshot,
    options: WorkOptions,
    private readonly lock?: MigrationLock,
  ) {
    this.tables = snapshot.tables();
    this.dryRun = options.dryRun ?? false;
    this.log = options.log ?? ((): void => undefined);
  }

  get coordinator(): Coordinator {
    return this.snapshot.coordinator;
  }

  get stores(): StoreSet {
    return this.snapshot.stores;
  }

  /**
   * Sets whether the current entities may supply the facts that a store cannot report. They must
   * not while old migrations run.
   */
  view(assume: boolean): void {
    this.assume = assume;
    this.tables = this.snapshot.tables(assume);
  }

  /** Inspects the stores again, after something such as a raw statement may have changed them. */
  async reload(assume = this.assume): Promise<void> {
    if (this.dryRun) return;
    await this.snapshot.load();
    this.view(assume);
  }

  async find(address: TableAddress): Promise<Table | undefined> {
    const state = this.writableState(address.store);
    const found = state.tables(this.assume, await state.inspectTables([address]));
    this.tables = [...this.tables, ...found];
    return this.tables.find((table) => sameTable(table, address, this.snapshot.databaseOf));
  }

  async get(address: TableAddress): Promise<Table> {
    const table = await this.find(address);
    if (!table) throw new SetupError(`There is no table ${labelOf(address)}.`);
    return table;
  }

  /** Replaces the table at the same address in memory. The database is not touched. */
  replace(table: Table): void {
    this.evolve({ kind: 'create', table, definition: table });
  }

  /** Applies an operation to the tables in memory. The database is not touched. */
  evolve(operation: Operation): void {
    this.tables = evolve(this.tables, operation, this.snapshot.databaseOf);
  }

  /** Runs one step in the store, or only logs its statements in a dry run. */
  async perform(table: Table, operation: Operation, step: StructureStep): Promise<void> {
    const state = this.writableState(table.store);
    const { store } = state.participant;
    const { databaseOf } = this.snapshot;
    const [after = table] = evolve([table], operation, databaseOf);
    const change = { ...step, before: storeShape(table, store), after: storeShape(after, store) };
    const statements = store.structure.explain(change);
    if (this.dryRun) {
      for (const statement of statements) this.log(`  ${statement}`);
      return this.evolve(operation);
    }
    await this.assertLocked();
    if (step.kind === 'createTable' || step.kind === 'adoptTable' || step.kind === 'addReference') {
      await store.structure.apply(change);
      return this.evolve(operation);
    }
    // The change is recorded first, so that the next run can finish it after a crash. Inspection
    // alone could mistake half of a rename for two tables or two columns.
    const { tables } = this.snapshot.recordFor(state, evolve(this.tables, operation, databaseOf));
    await this.write(state, {
      ...this.snapshot.recordFor(state, this.tables),
      underway: { change, tables },
    });
    await this.finishUnderway(state);
    this.evolve(operation);
  }

  /** Applies the change that is recorded as under way. It stays recorded if it is interrupted. */
  async finishUnderway(state: StoreState): Promise<void> {
    const { underway, ...record } = state.record as Records['structure'];
    const { store } = state.participant;
    try {
      await store.structure.apply(underway?.change as StructureChange);
    } catch (error) {
      const interrupted =
        hasCode(error, 'STORE_UNAVAILABLE', 'COMMIT_UNKNOWN') ||
        (hasCode(error, 'CONFLICT') && store.writer.style === 'records');
      if (!interrupted) await this.write(state, record);
      throw error;
    }
    await this.write(state, { ...record, tables: underway?.tables ?? [] });
  }

  /** Whether a store's migration state table differs from the tables in memory. */
  isUnsaved(state: StoreState): boolean {
    const record = this.snapshot.recordFor(state, this.tables);
    const plain = (value: unknown): string => sortedJson(JSON.parse(JSON.stringify(value ?? null)));
    return !state.record?.underway && plain(record) !== plain(state.record);
  }

  async save(): Promise<void> {
    if (this.dryRun) return;
    const unsaved = this.snapshot.writable.filter((state) => this.isUnsaved(state));
    await settleAll(
      unsaved.map((state) => this.write(state, this.snapshot.recordFor(state, this.tables))),
    );
  }

  async assertLocked(): Promise<void> {
    await this.lock?.assertHeld();
  }

  writableState(store: string): StoreState {
    const state = this.snapshot.stateOf(store);
    if (!state.participant.system) {
      throw new SetupError(`The store "${store}" is read-only, and cannot be migrated.`);
    }
    return state;
  }

  private async write(state: StoreState, record: Records['structure']): Promise<void> {
    await this.assertLocked();
    await state.stateTable.write('structure', record);
    state.record = record;
  }
}

import { Coordinator } from '../unit/coordinator';
import type { UnitOfWork } from '../unit/unit-of-work';
import { buildModel } from '../model/build-model';
import type { ColumnModel, ColumnType, EntityModel, Model, Row } from '../model/model';
import { pick } from '../model/values/identity';
import { EVERYTHING, type Filter } from '../query/filter';
import { DEFAULT_DATA_LIMITS } from '../query/limits';
import { parseOrder } from '../query/parse-order';
import { trustedScope } from '../query/parse-scope';
import { parseWhere } from '../query/parse-where';
import { Planner } from '../query/planner';
import type { OrderTerm, Reader, RowLock } from '../query/reader';
import { inTransaction } from '../stores/in-transaction';
import type { Store } from '../stores/store';
import { StoreSet, type StoreConfig } from '../stores/store-set';
import { conformanceEntities, STORE_NAME, type EntityName } from './entities';
import { AUTHORS, BOOKS } from './library';
import type { OrderBy, Where } from './reference';

export type Cases = Record<string, (harness: Harness) => Promise<void>>;
type Subject = EntityName | EntityModel;

export interface FindOptions {
  readonly orderBy?: OrderBy;
  readonly limit?: number;
  readonly offset?: number;
  readonly per?: string;
  readonly maxScanRows?: number;
}

/** This is long enough that a busy machine does not make a unit of work time out. */
const LEASE_MS = 30_000;

/** An open store with the suite's tables, and short ways to read and write them. */
export class Harness {
  readonly store: Store;
  readonly coordinator: Coordinator;

  private constructor(
    readonly model: Model,
    readonly stores: StoreSet,
  ) {
    this.store = stores.named(STORE_NAME).store;
    this.coordinator = new Coordinator(stores, {});
  }

  static async open(config: StoreConfig, leftOut: readonly ColumnType[] = []): Promise<Harness> {
    const model = buildModel(conformanceEntities(leftOut));
    const stores = await StoreSet.open({
      model,
      stores: { [STORE_NAME]: config },
      leaseMs: LEASE_MS,
      lockTimeoutMs: LEASE_MS / 3,
    });
    const harness = new Harness(model, stores);
    try {
      await harness.createTables();
      await harness.load('Author', AUTHORS);
      await harness.load('Book', BOOKS);
      return harness;
    } catch (error) {
      await harness.close();
      throw error;
    }
  }

  async close(): Promise<void> {
    await this.coordinator.close();
    await this.stores.close();
  }

  entity(subject: Subject): EntityModel {
    return typeof subject === 'string' ? this.model.entity(subject) : subject;
  }

  column(subject: Subject, property: string): ColumnModel {
    return this.entity(subject).column.get(property) as ColumnModel;
  }

  query(
    subject: Subject,
    where: Where = {},
    orderBy: OrderBy = [],
  ): { entity: EntityModel; filter: Filter; order: readonly OrderTerm[] } {
    const entity = this.entity(subject);
    return {
      entity,
      filter: parseWhere(entity, where, trustedScope),
      order: parseOrder(entity, orderBy, trustedScope),
    };
  }

  planner(
    maxScanRows = DEFAULT_DATA_LIMITS.maxScanRows,
    unit = this.coordinator.begin({}),
  ): Planner {
    return new Planner(unit, { ...DEFAULT_DATA_LIMITS, maxScanRows }, {});
  }

  /** The stored columns of the matching rows. */
  async find(
    subject: Subject,
    where: Where = {},
    { orderBy, maxScanRows, per, ...page }: FindOptions = {},
  ): Promise<Row[]> {
    const query = this.query(subject, where, orderBy);
    const groups = per === undefined ? undefined : [this.column(subject, per)];
    const rows = await this.planner(maxScanRows).rows({ ...query, ...page, per: groups });
    return rows.map((row) => pick(query.entity.columns, row));
  }

  /** Reads one row through a unit of work, in a form that can be passed as a write's `before`. */
  async get(unit: UnitOfWork, subject: Subject, id: unknown, lock?: RowLock): Promise<Row> {
    const [row] = await this.planner(undefined, unit).rows({
      ...this.query(subject, { id: { eq: id } }),
      lock,
    });
    if (!row) throw new Error(`${this.entity(subject).name} ${String(id)} was not found.`);
    return row;
  }

  /**
   * Reads from a store or transaction without the planner, so rows that do not match may be
   * included.
   */
  async readDirectly(
    reader: Reader,
    subject: Subject,
    filter = EVERYTHING,
    lock?: RowLock,
  ): Promise<Row[]> {
    const rows: Row[] = [];
    const { batches } = reader.read({ entity: this.entity(subject), filter, order: [], lock }, {});
    for await (const batch of batches) rows.push(...batch);
    return rows;
  }

  /** Commits one unit, with no retry. */
  async commit(work: (unit: UnitOfWork) => unknown): Promise<void> {
    const unit = this.coordinator.begin({});
    try {
      await work(unit);
    } catch (error) {
      await unit.rollback();
      throw error;
    }
    await unit.commit();
  }

  insert(subject: Subject, ...rows: Row[]): Promise<void> {
    return this.commit((unit) => rows.forEach((row) => unit.insert(this.entity(subject), row)));
  }

  update(subject: Subject, id: unknown, changes: Row): Promise<void> {
    return this.commit(async (unit) =>
      unit.update(this.entity(subject), await this.get(unit, subject, id), changes),
    );
  }

  /** Inserts through the writer alone, which is quicker than a unit and checks less. */
  async load(subject: Subject, rows: readonly Row[]): Promise<void> {
    const entity = this.entity(subject);
    const { writer } = this.store;
    if (writer.style === 'records') {
      const swaps = rows.map((row) => ({
        entity,
        from: { key: pick(entity.key, row), row: null, token: null, intent: null },
        to: { row, token: 'loaded', intent: null },
      }));
      if ((await writer.swap(swaps, {})).includes(false)) {
        throw new Error(`A new ${entity.name} was refused.`);
      }
      return;
    }
    await inTransaction(writer, {}, (transaction) =>
      transaction.bulkInsert(entity, inBatches(rows)),
    );
  }

  private async createTables(): Promise<void> {
    const { structure } = this.store;
    await structure.createNamespace();
    const shapes = this.stores
      .named(STORE_NAME)
      .entities.map((entity) => structure.shapeOf(entity));
    for (const shape of shapes) {
      const bare = { ...shape, references: [] };
      await structure.apply({ kind: 'createTable', before: bare, after: bare });
    }
    // No table of the suite has more than one reference.
    for (const after of shapes) {
      for (const reference of after.references) {
        await structure.apply({
          kind: 'addReference',
          reference,
          before: { ...after, references: [] },
          after,
        });
      }
    }
  }
}

async function* inBatches(rows: readonly Row[]): AsyncIterable<readonly Row[]> {
  for (let start = 0; start < rows.length; start += 50) yield rows.slice(start, start + 50);
}

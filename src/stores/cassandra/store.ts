import type { types } from 'cassandra-driver';
import { SetupError } from '../../errors/setup-error';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { EntityModel, Row } from '../../model/model';
import type { Filter } from '../../query/filter';
import type { CallContext, Group, Reading, StoreAggregate, StoreQuery } from '../../query/reader';
import type { CounterResult, CounterStep } from '../key-counters';
import { assertMilliseconds } from '../records/milliseconds';
import { assertDistinctTables } from '../records/shapes';
import type { Store, StoreLocation, StoreReport, StoreSettings } from '../store';
import { Connection } from './connection';
import { Counters } from './counters';
import { isRefusal } from './errors';
import { HIDDEN_PREFIX } from './hidden';
import { CassandraReader } from './reader';
import { CassandraStructure } from './structure';
import { layoutOf } from './layout';
import { Tables } from './tables';
import { KIND, nativeTypeOf, typeOfCql } from './values';
import { CassandraWriter } from './writer';

/** Twenty years. */
const MAX_TTL = 630_720_000;

export function createStore(location: StoreLocation): Store {
  return new CassandraStore(new Connection(location));
}

class CassandraStore implements Store {
  readonly kind = KIND;
  readonly deciderRank = 20;
  readonly writer: CassandraWriter;
  readonly structure: CassandraStructure;
  private readonly tables: Tables;
  private readonly reader: CassandraReader;
  private readonly counters: Counters;

  constructor(private readonly connection: Connection) {
    this.tables = new Tables(connection);
    this.counters = new Counters(connection);
    this.reader = new CassandraReader(connection, this.tables);
    this.writer = new CassandraWriter(connection, this.tables);
    this.structure = new CassandraStructure(connection, this.tables, this.counters);
  }

  async open({ name, entities }: StoreSettings): Promise<void> {
    this.connection.name = name;
    assertDistinctTables(entities, 'Cassandra');
    entities.forEach(assertStorable);
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  async ping(): Promise<void> {
    await this.version();
  }

  async report(): Promise<StoreReport> {
    const version = await this.version();
    const server = `Cassandra ${version}`;
    if (parseInt(version) < 5) {
      return { server, warnings: ['Storeweave needs Cassandra 5.0 or later, for its indexes.'] };
    }
    const text = "SELECT value FROM system_views.settings WHERE name = 'commitlog_sync'";
    const [sync] = await this.connection.all({ text, values: [] });
    const [keyspace] = await this.tables.schemaRows('keyspaces');
    const warnings = [
      sync?.value === 'periodic' &&
        'With commitlog_sync: periodic, a power cut can lose commits. Set it to batch or group in cassandra.yaml.',
      keyspace?.durable_writes === false &&
        'The keyspace skips the commit log, so a crash can lose commits. Alter it WITH durable_writes = true.',
    ];
    return { server, warnings: warnings.filter((warning) => warning !== false) };
  }

  hasOwnOrder(entity: EntityModel, filter: Filter): boolean {
    return this.reader.hasOwnOrder(entity, filter);
  }

  /** `span.ts` has an entry for every operator, and the reading says when that was not exact. */
  supportsOperator(): boolean {
    return true;
  }

  read(query: StoreQuery, context: CallContext): Reading {
    return this.reader.read(query, context);
  }

  aggregate(query: StoreAggregate, context: CallContext): Promise<Group[]> | undefined {
    return this.reader.aggregate(query, context);
  }

  async nextKeys(entity: EntityModel, count: number, context: CallContext): Promise<bigint[]> {
    return (await this.advanceKeys(entity, { count }, context)).keys;
  }

  async skipKeys(entity: EntityModel, highest: bigint, context: CallContext): Promise<void> {
    await this.advanceKeys(entity, { floor: highest }, context);
  }

  advanceKeys(
    entity: EntityModel,
    step: CounterStep,
    context: CallContext,
  ): Promise<CounterResult> {
    return this.counters.advance(entity, step, context);
  }

  /** Runs CQL with `?` for parameters, and returns every row as the driver decodes it. */
  async raw(
    statement: unknown,
    parameters: readonly unknown[],
    context: CallContext,
  ): Promise<Row[]> {
    const store = this.connection.name;
    if (typeof statement !== 'string') {
      throw new StoreweaveError('BAD_USER_INPUT', 'A raw Cassandra statement is CQL text.', {
        store,
      });
    }
    const values = parameters.map((value) => (typeof value === 'bigint' ? String(value) : value));
    const pages: types.Row[][] = [];
    let pageState: string | undefined;
    try {
      do {
        const options = { pageState, prepare: values.length > 0 };
        const result: types.ResultSet = await this.connection.raw(
          { text: statement, values },
          context,
          options,
        );
        pages.push(result.rows ?? []);
        pageState = result.pageState;
      } while (pageState);
    } catch (error) {
      if (!isRefusal(error) && !(error instanceof TypeError)) throw error;
      const message = 'Cassandra refused the raw statement or its parameters.';
      throw new StoreweaveError('BAD_USER_INPUT', message, { store, cause: error });
    }
    if (/^\s*(create|alter|drop)\b/i.test(statement)) this.tables.forget();
    return pages.flat().map((row) => ({ ...row }));
  }

  private async version(): Promise<string> {
    const text = "SELECT release_version FROM system.local WHERE key = 'local'";
    const [row] = await this.connection.all({ text, values: [] });
    return row?.release_version as string;
  }
}

function assertStorable(entity: EntityModel): void {
  assertMilliseconds(entity, 'Cassandra');
  if (!/^\w{1,200}$/.test(entity.table)) {
    throw new SetupError(
      `Cassandra allows only letters, digits and underscores in a table's name. Give ${entity.name} another name.`,
    );
  }
  if (layoutOf(entity.key).partition.length === 0) {
    throw new SetupError(
      `${entity.name} has no partition. Remove "clustering" from its first key column.`,
    );
  }
  if ((entity.ttl ?? 0) > MAX_TTL) {
    throw new SetupError(`The ttl of ${entity.name} is over Cassandra's twenty years.`);
  }
  for (const column of entity.columns) {
    const subject = `${entity.name}.${column.property}`;
    if (column.name.startsWith(HIDDEN_PREFIX)) {
      throw new SetupError(
        `${subject} cannot have a name that starts with "${HIDDEN_PREFIX}". Give it another name.`,
      );
    }
    const native = nativeTypeOf(column);
    const found = native === undefined ? column : typeOfCql(native);
    const sameType =
      found?.type === column.type || (found?.type === 'string' && column.type === 'enum');
    if (!sameType || Boolean(found.array) !== Boolean(column.array)) {
      throw new SetupError(
        `${subject} cannot have the Cassandra type "${native}". Remove or change its nativeType.`,
      );
    }
  }
}

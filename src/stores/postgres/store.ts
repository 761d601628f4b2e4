import { SetupError } from '../../errors/setup-error';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import type { CallContext } from '../../query/reader';
import type { Analytics } from '../analytics';
import type { CounterResult, CounterStep } from '../key-counters';
import { rowsOf } from '../sql/runner';
import { SqlStore, sqlText } from '../sql/sql-store';
import type { Store, StoreLocation, StoreReport } from '../store';
import { postgresAnalytics } from './analytics';
import { PostgresDatabase } from './database';
import { isComputable } from './derived';
import { Sequences } from './keys';
import { parseLocation } from './location';
import { POSTGRES_OPERATORS } from './operators';
import { PostgresStructure } from './structure';
import { PostgresWriter } from './writer';

const LONGEST_NAME_BYTES = 63;
/** Statements that would leave a transaction or a setting on a pooled connection. */
const SESSION_STATEMENT = /(^|;)\s*(begin|start|set|reset|discard|deallocate|listen)\b|set_config/i;

const DURABILITY: Readonly<Record<string, string>> = {
  fsync: 'fsync is off, so a power cut can destroy the database. Set fsync = on.',
  synchronous_commit:
    'synchronous_commit is off, so a crash can lose acknowledged commits. Set synchronous_commit = on.',
  full_page_writes:
    'full_page_writes is off, so a crash can damage pages on most file systems. Set full_page_writes = on.',
};

export function createStore(location: StoreLocation): Store {
  return new PostgresStore(location);
}

class PostgresStore extends SqlStore {
  readonly kind = 'postgres';
  readonly deciderRank = 100;
  readonly writer: PostgresWriter;
  readonly structure: PostgresStructure;
  protected readonly database: PostgresDatabase;
  protected readonly operators = POSTGRES_OPERATORS;
  protected override readonly nestsLists = true;
  private readonly sequences: Sequences;

  constructor(location: StoreLocation) {
    super();
    this.database = new PostgresDatabase(parseLocation(location));
    this.writer = new PostgresWriter(this.database);
    this.structure = new PostgresStructure(this.database);
    this.sequences = new Sequences(this.database);
  }

  get analytics(): Analytics {
    return postgresAnalytics(this.database);
  }

  async report(): Promise<StoreReport> {
    const text =
      "SELECT name, setting FROM pg_settings WHERE name IN ('server_version', 'server_encoding', 'fsync', 'synchronous_commit', 'full_page_writes')";
    const settings = new Map((await rowsOf(this.database, { text })) as [string, string][]);
    const warnings = Object.entries(DURABILITY).flatMap(([name, warning]) =>
      settings.get(name) === 'off' ? [warning] : [],
    );
    if (settings.get('server_encoding') !== 'UTF8') {
      warnings.push(
        "The database's encoding is not UTF8, so it cannot hold or compare all text. Create it with ENCODING 'UTF8'.",
      );
    }
    return { server: `PostgreSQL ${settings.get('server_version')?.split(' ')[0]}`, warnings };
  }

  computes(column: ColumnModel): boolean {
    return isComputable(column);
  }

  advanceKeys(
    entity: EntityModel,
    step: CounterStep,
    context: CallContext,
  ): Promise<CounterResult> {
    return this.sequences.advance(entity, step, context);
  }

  override skipKeys(entity: EntityModel, highest: bigint, context: CallContext): Promise<void> {
    return this.sequences.skip(entity, highest, context);
  }

  async raw(
    statement: unknown,
    parameters: readonly unknown[],
    context: CallContext,
  ): Promise<Row[]> {
    const text = sqlText(statement);
    const { connection, release } = await this.database.pools.take('held', context.signal);
    try {
      return await this.database.sendRaw(connection, text, parameters, context);
    } finally {
      if (SESSION_STATEMENT.test(text)) {
        connection.destroy(new Error('The connection is no longer as it was set up.'));
      }
      release();
    }
  }

  poolUsage(): { busy: number; idle: number; waiting: number } {
    return this.database.pools.usage;
  }

  protected assertCanHold(entity: EntityModel): void {
    const names = [entity.schema ?? '', entity.table, ...entity.columns.map(({ name }) => name)];
    const long = names.find((name) => Buffer.byteLength(name) > LONGEST_NAME_BYTES);
    if (long === undefined) return;
    throw new SetupError(
      `${entity.name}: "${long}" is longer than the ${LONGEST_NAME_BYTES} bytes that PostgreSQL allows. Give it a shorter "name".`,
    );
  }
}

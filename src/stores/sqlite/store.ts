import { SetupError } from '../../errors/setup-error';
import type { DirectRelation, EntityModel, Row } from '../../model/model';
import type { CallContext } from '../../query/reader';
import type { Analytics } from '../analytics';
import { EmbeddedWriter } from '../sql/embedded/embedded-writer';
import { rowsOf } from '../sql/runner';
import { SqlStore, sqlText } from '../sql/sql-store';
import type { Store, StoreLocation, StoreReport } from '../store';
import type { Transaction } from '../transaction';
import { sqliteAnalytics } from './analytics';
import { SqliteDatabase } from './database';
import { SqliteStructure } from './structure';

export function createStore(location: StoreLocation): Store {
  return new SqliteStore(location);
}

class SqliteStore extends SqlStore {
  readonly kind = 'sqlite';
  readonly deciderRank = 60;
  readonly embedded = true;
  readonly readOnly: boolean;
  readonly writer: EmbeddedWriter;
  readonly structure: SqliteStructure;
  protected readonly database: SqliteDatabase;

  constructor(location: StoreLocation) {
    super();
    this.database = new SqliteDatabase(location);
    this.readOnly = this.database.location.readOnly;
    this.writer = new EmbeddedWriter(this.database);
    this.structure = new SqliteStructure(this.database, this.writer.lock);
  }

  get analytics(): Analytics {
    return sqliteAnalytics(this.database);
  }

  async report(): Promise<StoreReport> {
    const [version] = (await rowsOf(this.database, { text: 'SELECT sqlite_version()' })).flat();
    const temporary = this.database.location.path === undefined;
    return {
      server: `SQLite ${version as string}`,
      warnings: temporary
        ? ['A :memory: database is lost when the process ends. Name a file in its URL to keep the data.']
        : [],
    };
  }

  /** Equal decimals of different scales are stored differently. */
  override joins({ from, to }: DirectRelation): boolean {
    return from.every(
      (column, index) => column.scale === to[index]?.scale && column.precision === to[index]?.precision,
    );
  }

  computes(): boolean {
    return true;
  }

  nextKeys(entity: EntityModel, count: number, context: CallContext, open?: Transaction): Promise<bigint[]> {
    return this.writer.nextKeys(entity, count, context, open);
  }

  skipKeys(entity: EntityModel, highest: bigint, context: CallContext, open?: Transaction): Promise<void> {
    return this.writer.skipKeys(entity, highest, context, open);
  }

  async raw(statement: unknown, parameters: readonly unknown[], context: CallContext): Promise<Row[]> {
    const text = sqlText(statement);
    const rows = await this.database.reading((reader) =>
      reader.onlyReads(text) ? reader.raw(text, parameters, context) : undefined,
    );
    if (rows) return rows;
    return (
      await this.writer.lock.transact({ signal: context.signal }, {}, (session) =>
        session.raw(text, parameters, context),
      )
    ).rows;
  }

  protected assertCanHold(entity: EntityModel, all: readonly EntityModel[]): void {
    const table = entity.table.toLowerCase();
    const other = all.find(
      (candidate) => candidate !== entity && candidate.managed && candidate.table.toLowerCase() === table,
    );
    if (entity.managed && other) {
      throw new SetupError(
        `${entity.name}: SQLite has no schemas and ignores case, so ${other.name} has the same table. Give one another "name".`,
      );
    }
    if (entity.managed && table.startsWith('sqlite_')) {
      throw new SetupError(
        `${entity.name}: SQLite keeps names that start with "sqlite_" for itself. Give it another "name".`,
      );
    }
  }
}

import { SetupError } from '../../errors/setup-error';
import type { DirectRelation, EntityModel } from '../../model/model';
import type { Analytics } from '../analytics';
import { EmbeddedStore } from '../sql/embedded/embedded-store';
import { EmbeddedWriter } from '../sql/embedded/embedded-writer';
import { rowsOf } from '../sql/runner';
import type { Store, StoreLocation } from '../store';
import { sqliteAnalytics } from './analytics';
import { SqliteDatabase } from './database';
import { SQLITE_OPERATORS } from './operators';
import { SqliteStructure } from './structure';

export function createStore(location: StoreLocation): Store {
  return new SqliteStore(location);
}

class SqliteStore extends EmbeddedStore {
  readonly kind = 'sqlite';
  readonly deciderRank = 60;
  readonly writer: EmbeddedWriter;
  readonly structure: SqliteStructure;
  protected readonly database: SqliteDatabase;
  protected readonly operators = SQLITE_OPERATORS;

  constructor(location: StoreLocation) {
    super();
    this.database = new SqliteDatabase(location);
    this.writer = new EmbeddedWriter(this.database);
    this.structure = new SqliteStructure(this.database, this.writer.lock);
  }

  get analytics(): Analytics {
    return sqliteAnalytics(this.database);
  }

  /** Equal decimals of different scales are stored differently. */
  override joins({ from, to }: DirectRelation): boolean {
    return from.every(
      (column, index) =>
        column.scale === to[index]?.scale && column.precision === to[index]?.precision,
    );
  }

  computes(): boolean {
    return true;
  }

  protected async serverName(): Promise<string> {
    const [version] = (await rowsOf(this.database, { text: 'SELECT sqlite_version()' })).flat();
    return `SQLite ${version as string}`;
  }

  protected assertCanHold(entity: EntityModel, all: readonly EntityModel[]): void {
    const table = entity.table.toLowerCase();
    const other = all.find(
      (candidate) =>
        candidate !== entity && candidate.managed && candidate.table.toLowerCase() === table,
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

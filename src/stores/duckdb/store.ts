import { version } from '@duckdb/node-api';
import { SetupError } from '../../errors/setup-error';
import type { ColumnModel, EntityModel } from '../../model/model';
import type { Analytics } from '../analytics';
import { EmbeddedStore } from '../sql/embedded/embedded-store';
import { EmbeddedWriter } from '../sql/embedded/embedded-writer';
import type { Store, StoreLocation } from '../store';
import { duckdbAnalytics } from './analytics';
import { DuckdbDatabase } from './database';
import { isComputable } from './derived';
import { DUCKDB_OPERATORS } from './operators';
import { DuckdbStructure } from './structure';
import { MAX_DIGITS, qualified } from './types';
import { keepLeadingMarks } from './leading-marks';

export function createStore(location: StoreLocation): Store {
  keepLeadingMarks();
  return new DuckdbStore(location);
}

class DuckdbWriter extends EmbeddedWriter {
  /**
   * DuckDB's foreign keys cannot be deferred, added or dropped, and refuse some updates of a
   * parent.
   */
  override enforces(): boolean {
    return false;
  }
}

class DuckdbStore extends EmbeddedStore {
  readonly kind = 'duckdb';
  readonly deciderRank = 50;
  readonly writer: EmbeddedWriter;
  readonly structure: DuckdbStructure;
  protected readonly database: DuckdbDatabase;
  protected readonly operators = DUCKDB_OPERATORS;

  constructor(location: StoreLocation) {
    super();
    this.database = new DuckdbDatabase(location);
    this.writer = new DuckdbWriter(this.database);
    this.structure = new DuckdbStructure(this.database, this.writer.lock);
  }

  get analytics(): Analytics {
    return duckdbAnalytics(this.database);
  }

  computes(column: ColumnModel): boolean {
    return isComputable(column);
  }

  protected async serverName(): Promise<string> {
    await this.ping();
    return `DuckDB ${version().replace(/^v/, '')}`;
  }

  protected assertCanHold(entity: EntityModel, all: readonly EntityModel[]): void {
    const addressOf = ({ table, schema = 'main' }: EntityModel): string =>
      qualified({ name: table, schema }).toLowerCase();
    const other = all.find(
      (one) => one !== entity && one.managed && addressOf(one) === addressOf(entity),
    );
    if (entity.managed && other) {
      throw new SetupError(
        `${entity.name}: DuckDB ignores case, so ${other.name} has the same table. Give one another "name".`,
      );
    }
    const wide = entity.columns.find(({ precision = 0 }) => precision > MAX_DIGITS);
    if (wide) {
      throw new SetupError(
        `${entity.name}.${wide.property}: DuckDB keeps at most ${MAX_DIGITS} digits. Lower its "precision".`,
      );
    }
  }
}

import { version } from '@duckdb/node-api';
import { SetupError } from '../../errors/setup-error';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import type { CallContext } from '../../query/reader';
import type { Analytics } from '../analytics';
import { EmbeddedWriter } from '../sql/embedded/embedded-writer';
import { SqlStore, sqlText } from '../sql/sql-store';
import type { Store, StoreLocation, StoreReport } from '../store';
import type { Transaction } from '../transaction';
import { duckdbAnalytics } from './analytics';
import { DuckdbDatabase } from './database';
import { isComputable } from './derived';
import { DuckdbStructure } from './structure';
import { MOST_DIGITS, qualified } from './types';
import { keepLeadingMarks } from './leading-marks';

export function createStore(location: StoreLocation): Store {
  keepLeadingMarks();
  return new DuckdbStore(location);
}

class DuckdbWriter extends EmbeddedWriter {
  /** DuckDB's foreign keys cannot be deferred, added or dropped, and refuse some updates of a parent. */
  override enforces(): boolean {
    return false;
  }
}

class DuckdbStore extends SqlStore {
  readonly kind = 'duckdb';
  readonly deciderRank = 50;
  readonly embedded = true;
  readonly readOnly: boolean;
  readonly writer: EmbeddedWriter;
  readonly structure: DuckdbStructure;
  protected readonly database: DuckdbDatabase;

  constructor(location: StoreLocation) {
    super();
    this.database = new DuckdbDatabase(location);
    this.readOnly = this.database.location.readOnly;
    this.writer = new DuckdbWriter(this.database);
    this.structure = new DuckdbStructure(this.database, this.writer.lock);
  }

  get analytics(): Analytics {
    return duckdbAnalytics(this.database);
  }

  async report(): Promise<StoreReport> {
    await this.ping();
    const temporary = this.database.location.path === undefined;
    return {
      server: `DuckDB ${version().replace(/^v/, '')}`,
      warnings: temporary
        ? ['A :memory: database is lost when the process ends. Name a file in its URL to keep the data.']
        : [],
    };
  }

  computes(column: ColumnModel): boolean {
    return isComputable(column);
  }

  nextKeys(entity: EntityModel, count: number, context: CallContext, open?: Transaction): Promise<bigint[]> {
    return this.writer.nextKeys(entity, count, context, open);
  }

  skipKeys(entity: EntityModel, highest: bigint, context: CallContext, open?: Transaction): Promise<void> {
    return this.writer.skipKeys(entity, highest, context, open);
  }

  async raw(statement: unknown, parameters: readonly unknown[], context: CallContext): Promise<Row[]> {
    const text = sqlText(statement);
    const rows = await this.database.reading(async (reader) =>
      (await reader.onlyReads(text)) ? reader.raw(text, parameters, context) : undefined,
    );
    if (rows) return rows;
    const { signal } = context;
    return (await this.writer.lock.transact({ signal }, {}, (session) => session.raw(text, parameters, context))).rows;
  }

  protected assertCanHold(entity: EntityModel, all: readonly EntityModel[]): void {
    const addressOf = ({ table, schema = 'main' }: EntityModel): string =>
      qualified({ name: table, schema }).toLowerCase();
    const other = all.find((one) => one !== entity && one.managed && addressOf(one) === addressOf(entity));
    if (entity.managed && other) {
      throw new SetupError(
        `${entity.name}: DuckDB ignores case, so ${other.name} has the same table. Give one another "name".`,
      );
    }
    const wide = entity.columns.find(({ precision = 0 }) => precision > MOST_DIGITS);
    if (wide) {
      throw new SetupError(
        `${entity.name}.${wide.property}: DuckDB keeps at most ${MOST_DIGITS} digits. Lower its "precision".`,
      );
    }
  }
}

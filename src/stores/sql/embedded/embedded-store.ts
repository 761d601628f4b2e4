import type { EntityModel, Row } from '../../../model/model';
import type { CallContext } from '../../../query/reader';
import type { CounterResult, CounterStep } from '../../key-counters';
import type { StoreReport } from '../../store';
import type { Transaction } from '../../transaction';
import { SqlStore, sqlText } from '../sql-store';
import type { EmbeddedDatabase } from './embedded-database';
import type { EmbeddedWriter } from './embedded-writer';

const TEMPORARY =
  'A :memory: database is lost when the process ends. Name a file in its URL to keep the data.';

/** The base class of the stores that keep their data in a local file. */
export abstract class EmbeddedStore extends SqlStore {
  readonly embedded = true;
  abstract override readonly writer: EmbeddedWriter;
  protected abstract override readonly database: EmbeddedDatabase;

  /** The database's name and version. It fails when the file cannot be read. */
  protected abstract serverName(): Promise<string>;

  get readOnly(): boolean {
    return this.database.location.readOnly;
  }

  async report(): Promise<StoreReport> {
    return {
      server: await this.serverName(),
      warnings: this.database.location.path === undefined ? [TEMPORARY] : [],
    };
  }

  advanceKeys(
    entity: EntityModel,
    step: CounterStep,
    context: CallContext,
    open?: Transaction,
  ): Promise<CounterResult> {
    return this.writer.advanceKeys(entity, step, context, open);
  }

  async raw(
    statement: unknown,
    parameters: readonly unknown[],
    context: CallContext,
  ): Promise<Row[]> {
    const text = sqlText(statement);
    const rows = await this.database.rawQuery(text, parameters, context);
    if (rows) return rows;
    const { signal } = context;
    return (
      await this.writer.lock.transact({ signal }, {}, (session) =>
        session.raw(text, parameters, context),
      )
    ).rows;
  }
}

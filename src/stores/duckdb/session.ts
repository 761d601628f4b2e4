import { hasCode } from '../../errors/storeweave-error';
import type { EntityModel, Row } from '../../model/model';
import type { CallContext } from '../../query/reader';
import { watchForAbandonment } from '../abandonment';
import type { WriteSession } from '../sql/embedded/embedded-database';
import { reportRoundTrip, type SqlResult, type SqlStatement } from '../sql/runner';
import { commitUnknown, storeUnavailable } from '../store-errors';
import { appendRows } from './append';
import type { Connection } from './connection';
import type { DuckdbDialect } from './dialect';
import { portableError } from './errors';
import type { OpenFile } from './files';
import { encodeValue } from './values';

/**
 * The file's only write transaction. With no concurrent writer, its commit cannot hit a conflict.
 */
export class DuckdbSession implements WriteSession {
  private current: DuckdbDialect;
  private schemaChanged = false;
  private ended = false;
  /**
   * The first error, which later calls throw again, because DuckDB would silently roll back on
   * COMMIT.
   */
  private failure: { readonly error: unknown } | undefined;

  constructor(
    readonly connection: Connection,
    private readonly file: OpenFile,
    private readonly initial: DuckdbDialect,
    private readonly store: string,
    private readonly release: (reusable: boolean) => Promise<void>,
  ) {
    this.current = initial;
  }

  dialect(): DuckdbDialect {
    return this.current;
  }

  hasTable(name: string): boolean {
    return this.current.catalog.columns({ name }) !== undefined;
  }

  run(statements: readonly SqlStatement[], context: CallContext): Promise<SqlResult[]> {
    return this.attempt(async () => {
      const results = await this.connection.run(statements, context, true);
      if (statements.some(({ text }) => text.startsWith('CREATE'))) await this.noteSchemaChange();
      return results;
    }, context.signal);
  }

  raw(
    text: string,
    parameters: readonly unknown[],
    context: CallContext,
  ): Promise<{ rows: Row[]; wrote: boolean }> {
    return this.attempt(async () => {
      const wrote = !(await this.connection.onlyReads(text));
      const rows = await this.connection.raw(text, parameters, context);
      if (wrote && !/^\s*(insert|update|delete)\b/i.test(text)) await this.noteSchemaChange();
      return { rows, wrote };
    }, context.signal);
  }

  append(entity: EntityModel, rows: readonly Row[], context: CallContext): Promise<boolean> {
    return this.attempt(async () => {
      const startedAt = performance.now();
      const { connection } = this;
      try {
        const done = await connection.call(context, () =>
          appendRows(connection.driver, this.current, entity, rows),
        );
        if (done) {
          reportRoundTrip(context, this.store, [{ text: `APPEND TO ${entity.table}` }], startedAt);
        }
        return done;
      } catch (error) {
        context.signal?.throwIfAborted();
        const values = rows.flatMap((row) =>
          entity.columns.map((column) =>
            (row[column.property] ?? null) === null
              ? null
              : encodeValue(column, row[column.property]),
          ),
        );
        throw portableError(error, this.store, { entity, writes: 'insert', values });
      }
    });
  }

  async noteSchemaChange(): Promise<void> {
    this.schemaChanged = true;
    this.current = await this.connection.loadDialect();
  }

  async undo(): Promise<void> {
    if (this.ended) throw storeUnavailable(this.store, 'its transaction was ended');
    await this.connection.run([{ text: 'ROLLBACK; BEGIN' }], {}, true);
    this.failure = undefined;
    this.current = this.initial;
  }

  async commit(context: CallContext): Promise<void> {
    await this.attempt(async () => {
      try {
        await this.connection.run([{ text: 'COMMIT' }], context, true);
      } catch (error) {
        // The log may hold the whole commit even though syncing it failed.
        throw hasCode(error, 'STORE_UNAVAILABLE') ? commitUnknown(this.store, error) : error;
      }
    });
    await this.end(true);
  }

  async rollback(): Promise<void> {
    if (this.ended) return;
    // A failed commit leaves nothing to roll back, and closing the connection covers every other
    // case.
    const isClean = await this.connection.rows('ROLLBACK').then(
      () => true,
      () => false,
    );
    await this.end(isClean);
  }

  private async end(reusable: boolean): Promise<void> {
    this.ended = true;
    if (this.schemaChanged) this.file.dialect = undefined;
    await this.release(reusable && !this.schemaChanged);
  }

  private async attempt<T>(work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    if (this.failure) throw this.failure.error;
    if (this.ended) throw storeUnavailable(this.store, 'its transaction was ended');
    const endWatch = watchForAbandonment(signal);
    try {
      return await work();
    } catch (error) {
      this.failure = { error };
      throw error;
    } finally {
      endWatch();
    }
  }
}

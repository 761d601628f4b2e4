import { types, type CustomTypesConfig } from 'pg';
import type { Row } from '../../model/model';
import type { CallContext } from '../../query/reader';
import { DialectCache } from '../sql/dialect-cache';
import type { Use } from '../sql/pooling';
import { unwantedRows } from '../sql/result-meter';
import { RowQueue } from '../sql/row-queue';
import {
  assertStillWanted,
  checkResult,
  reportRoundTrip,
  STREAM_BATCH,
  type SqlRunner,
  type SqlStatement,
} from '../sql/runner';
import type { StoreSettings } from '../store';
import { Catalog } from './catalog';
import { cursorFor } from './cursor';
import { PostgresDialect } from './dialect';
import { portableError, sqlState } from './errors';
import type { PostgresResult, PostgresStatement } from './exchange';
import { isStaleStatement, type Connection } from './connection';
import type { PostgresLocation } from './location';
import { Pools } from './pools';
import { ReadBatcher } from './read-batcher';
import { readTimestamp } from './text-forms';

/** The driver would read these in the process's time zone. */
const RAW_PARSERS = new Map<number, (text: string) => unknown>([
  [types.builtins.DATE, String],
  [types.builtins.TIMESTAMP, readTimestamp],
  [types.builtins.TIMESTAMPTZ, readTimestamp],
]);
const RAW_TYPES = {
  getTypeParser: (id: number): unknown =>
    RAW_PARSERS.get(id) ?? (types.getTypeParser as (id: number) => unknown)(id),
} as CustomTypesConfig;

/** One database: its connections, and what is known of its tables. */
export class PostgresDatabase implements SqlRunner {
  settings!: StoreSettings;
  pools!: Pools;
  private readonly lookups = new ReadBatcher(this);
  private readonly dialects = new DialectCache(() => this.loadDialect());

  constructor(readonly location: PostgresLocation) {}

  open(settings: StoreSettings): void {
    this.settings = settings;
    this.pools = new Pools(this.location, settings);
  }

  async close(): Promise<void> {
    await (this.pools as Pools | undefined)?.close();
  }

  dialect(): PostgresDialect | Promise<PostgresDialect> {
    return this.dialects.get();
  }

  /** Clears the cached catalog and prepared statements. Call it when tables may have changed. */
  forgetCatalog(): void {
    this.dialects.forget();
    this.pools.structureChanges++;
  }

  run(
    statements: readonly PostgresStatement[],
    context: CallContext,
    use: Use = 'brief',
  ): Promise<PostgresResult[]> {
    const [first] = statements;
    // A batched statement cannot be cancelled, and behind a pooler no lock time-out is set that
    // would end its wait for a table lock.
    const isBatched = first?.isLookup && statements.length === 1 && !this.location.pooler;
    return isBatched ? this.lookups.run(first, context) : this.runAlone(statements, context, use);
  }

  async runAlone(
    statements: readonly PostgresStatement[],
    context: CallContext,
    use: Use = 'brief',
  ): Promise<PostgresResult[]> {
    const { connection, release } = await this.pools.take(use, context.signal);
    const abandon = statements.length === 1 ? () => connection.destroy(unwantedRows()) : undefined;
    try {
      assertStillWanted(statements, context);
      return await this.send(connection, statements, context, abandon);
    } catch (error) {
      if (!isStaleStatement((error as Error | undefined)?.cause)) throw error;
      return await this.send(connection, statements, context, abandon);
    } finally {
      release();
    }
  }

  /** Stops reading from the socket when the rows of one `FETCH` are too large for one batch. */
  async *stream(statement: SqlStatement, context: CallContext): AsyncIterable<unknown[][]> {
    const { connection, release } = await this.pools.take('held', context.signal);
    const queue = new RowQueue(connection, context.memory, Infinity);
    try {
      if (context.memory?.failure) throw context.memory.failure;
      // The cursor locks no rows, so the idle time-out is lifted for slow consumers.
      const begin = [
        { text: 'BEGIN' },
        { text: 'SET LOCAL idle_in_transaction_session_timeout = 0' },
      ];
      const cursor = cursorFor(statement);
      const fetch = { ...cursor.fetch(STREAM_BATCH), onRow: queue.push };
      for (let statements = [...begin, cursor.declare, fetch]; ; statements = [fetch]) {
        const count = yield* queue.batchesUntil(
          this.send(connection, statements, context),
          context.signal,
        );
        if (count < STREAM_BATCH) return;
      }
    } finally {
      if (queue.isBusy) connection.destroy(unwantedRows());
      connection.resume();
      const { error } = await connection.exchange([{ text: 'ROLLBACK' }]);
      if (error) connection.destroy(error);
      release();
    }
  }

  /** One round trip on a connection that the caller holds. */
  async send(
    connection: Connection,
    statements: readonly PostgresStatement[],
    context: CallContext,
    abandon?: () => void,
  ): Promise<PostgresResult[]> {
    const startedAt = performance.now();
    const { results, error } = await connection.exchange(statements, context.signal, {
      memoryOf: () => context.memory,
      abandon,
    });
    reportRoundTrip(context, this.settings.name, statements, startedAt);
    // A write that matched no row is reported first, since it may be the cause of a later error.
    results.forEach((result, index) => checkResult(statements[index] as SqlStatement, result));
    if (error) throw this.failure(error, statements[results.length]);
    return results;
  }

  async sendRaw(
    connection: Connection,
    text: string,
    parameters: readonly unknown[],
    context: CallContext,
  ): Promise<Row[]> {
    const startedAt = performance.now();
    const values = parameters.map((value) => (value instanceof Date ? value.toISOString() : value));
    const { response, error } = await connection.query(
      { text, values, types: RAW_TYPES },
      context.signal,
    );
    reportRoundTrip(context, this.settings.name, [{ text }], startedAt);
    if (error) throw this.failure(error);
    const results = [response ?? []].flat();
    if (results.some(({ command }) => /^(CREATE|ALTER|DROP|DO)/.test(command))) {
      this.forgetCatalog();
    }
    return (results.at(-1)?.rows ?? []) as Row[];
  }

  private async loadDialect(): Promise<PostgresDialect> {
    const [result] = await this.run([Catalog.statement(this.settings.entities)], {});
    return new PostgresDialect(new Catalog(result?.rows));
  }

  failure(error: Error, statement?: SqlStatement): Error {
    const portable = portableError(error, this.settings, this.dialects.known?.catalog, statement);
    // Another process may have changed a table.
    if (statement?.entity && /^(42|0A)/.test(sqlState(error))) this.forgetCatalog();
    return portable;
  }
}

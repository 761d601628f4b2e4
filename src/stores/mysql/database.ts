import type { ExecuteValues, FieldPacket } from 'mysql2';
import type { Row } from '../../model/model';
import type { CallContext } from '../../query/reader';
import { DialectCache } from '../sql/dialect-cache';
import type { Use } from '../sql/pooling';
import { ResultMeter, unwantedRows } from '../sql/result-meter';
import { RowQueue } from '../sql/row-queue';
import {
  assertStillWanted,
  checkResult,
  reportRoundTrip,
  type SqlResult,
  type SqlRunner,
  type SqlStatement,
} from '../sql/runner';
import type { StoreSettings } from '../store';
import { Catalog } from './catalog';
import { MysqlDialect } from './dialect';
import { connectionError, NO_COLUMN, NO_TABLE, portableError, tooLarge } from './errors';
import { errorNumber, type Connection } from './connection';
import { withValues } from './literals';
import type { MysqlLocation } from './location';
import { Pool } from './pool';
import { rawParameter, rawRows } from './raw';
import type { Server } from './server';

/** Statements share a round trip up to this many characters. */
const ROUND_TRIP_LENGTH = 250_000;

/** One database: its connections, and what is known of its tables. */
export class MysqlDatabase implements SqlRunner {
  settings!: StoreSettings;
  pool!: Pool;
  private readonly dialects = new DialectCache(() => this.loadDialect());

  constructor(readonly location: MysqlLocation) {}

  open(settings: StoreSettings): void {
    this.settings = settings;
    this.pool = new Pool(this.location, settings);
  }

  close(): Promise<void> {
    (this.pool as Pool | undefined)?.close();
    return Promise.resolve();
  }

  dialect(): MysqlDialect | Promise<MysqlDialect> {
    return this.dialects.get();
  }

  /** Clears the cached catalog. Call it when tables may have changed. */
  forgetCatalog(): void {
    this.dialects.forget();
  }

  async run(
    statements: readonly SqlStatement[],
    context: CallContext,
    use: Use = 'brief',
  ): Promise<SqlResult[]> {
    const { connection, release } = await this.pool.take(use, context.signal);
    try {
      assertStillWanted(statements, context);
      return await this.send(connection, statements, context, [], statements.length === 1);
    } finally {
      release();
    }
  }

  /** Stops reading from the socket while the consumer is behind. */
  async *stream(statement: SqlStatement, context: CallContext): AsyncIterable<unknown[][]> {
    const { connection, release } = await this.pool.take('held', context.signal);
    const startedAt = performance.now();
    const queue = new RowQueue(connection, context.memory);
    const send = async (): Promise<void> => {
      const sql = this.sqlOf(statement);
      const { error } = await this.cancellable(connection, context, () =>
        connection.exchange(sql, { onRow: queue.push }),
      );
      if (error) throw this.failure(connection, error, statement);
    };
    try {
      if (context.memory?.failure) throw context.memory.failure;
      yield* queue.batchesUntil(send(), context.signal);
    } finally {
      if (queue.isBusy) connection.destroy(unwantedRows());
      else connection.resume();
      release();
      reportRoundTrip(context, this.settings.name, [statement], startedAt);
    }
  }

  /**
   * Sends statements on a connection that the caller holds. It appends to `results`, so the caller
   * can tell how many ran even if it throws.
   */
  async send(
    connection: Connection,
    statements: readonly SqlStatement[],
    context: CallContext,
    results: SqlResult[] = [],
    mayAbandon = false,
  ): Promise<SqlResult[]> {
    const texts = statements.map((statement) => this.sqlOf(statement));
    for (let start = 0, end = 0; start < texts.length; start = end) {
      let length = 0;
      do length += (texts[end++] as string).length;
      while (length + (texts[end]?.length ?? Infinity) <= ROUND_TRIP_LENGTH);
      context.signal?.throwIfAborted();
      const startedAt = performance.now();
      const sql = texts.slice(start, end).join(';');
      const meterOf = (index: number): ResultMeter | undefined =>
        ResultMeter.of(statements[start + index] ?? {}, context.memory);
      const response = await this.cancellable(connection, context, () =>
        connection.exchange(sql, { meterOf, mayAbandon }),
      );
      reportRoundTrip(context, this.settings.name, statements.slice(start, end), startedAt);
      if (response.error) context.signal?.throwIfAborted();
      // A SELECT can fail after its columns have come.
      const failedLate =
        response.error && /^SELECT/.test(texts[start + response.results.length - 1] ?? '');
      for (const result of response.results) {
        if (!failedLate) checkResult(statements[results.length] as SqlStatement, result);
        results.push(result);
      }
      if (response.error) {
        throw this.failure(
          connection,
          response.error,
          statements[Math.min(results.length, end - 1)],
        );
      }
    }
    return results;
  }

  /**
   * Runs a raw query as a prepared statement, so the server binds the parameters and allows only
   * one statement.
   */
  async sendRaw(
    connection: Connection,
    text: string,
    parameters: readonly unknown[],
    context: CallContext,
  ): Promise<Row[]> {
    const startedAt = performance.now();
    let rows: Row[] = [];
    const values = parameters.map(rawParameter) as ExecuteValues[];
    const error = await this.cancellable(connection, context, () =>
      connection.call((done) => {
        connection.driver.execute(
          text,
          values,
          (failure: Error | null, response: unknown, fields?: FieldPacket[]) => {
            if (!failure) rows = rawRows(response, fields);
            done(failure);
          },
        );
      }),
    );
    reportRoundTrip(context, this.settings.name, [{ text }], startedAt);
    if (/^\s*(create|alter|drop|rename)\b/i.test(text)) this.forgetCatalog();
    if (!error) return rows;
    context.signal?.throwIfAborted();
    throw this.failure(connection, error);
  }

  private sqlOf({ text, values, entity }: SqlStatement): string {
    const sql = withValues(text, values);
    const room = (this.pool.server as Server).largestPacket - 1024;
    // MySQL drops the connection if a packet exceeds `max_allowed_packet`.
    if (sql.length * 3 > room && Buffer.byteLength(sql) > room) {
      throw tooLarge(this.settings.name, entity);
    }
    return sql;
  }

  private cancellable<T>(
    connection: Connection,
    { signal }: CallContext,
    call: () => Promise<T>,
  ): Promise<T> {
    if (!signal) return call();
    const cancel = (): void => this.pool.cancel(connection);
    signal.addEventListener('abort', cancel);
    return call().finally(() => signal.removeEventListener('abort', cancel));
  }

  private async loadDialect(): Promise<MysqlDialect> {
    const { database } = this.location;
    const results = await this.run(Catalog.statements(database, this.settings.entities), {});
    return new MysqlDialect(new Catalog(database, results), this.pool.server as Server);
  }

  private failure(connection: Connection, error: Error, statement?: SqlStatement): Error {
    if (connection.lost) return connectionError(error, this.settings.name);
    const portable = portableError(error, this.settings, this.dialects.known?.catalog, statement);
    // Another process may have changed a table.
    if ([NO_TABLE, NO_COLUMN].includes(errorNumber(error))) this.forgetCatalog();
    return portable;
  }
}

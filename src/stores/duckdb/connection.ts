import {
  ResultReturnType,
  StatementType,
  type DuckDBConnection,
  type DuckDBInstance,
  type DuckDBResult,
  type DuckDBValue,
} from '@duckdb/node-api';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { Row } from '../../model/model';
import type { CallContext } from '../../query/reader';
import { ResultMeter } from '../sql/result-meter';
import { checkResult, reportRoundTrip, type SqlResult, type SqlStatement } from '../sql/runner';
import { storeUnavailable } from '../store-errors';
import { Catalog, CATALOG_QUERY } from './catalog';
import { batchesIn, meteredResult } from './chunks';
import { widened } from './derived';
import { DuckdbDialect } from './dialect';
import { isOverflow, portableError } from './errors';
import { bindable, plainValue } from './values';

const INTERRUPT_EVERY_MS = 20;

/** One connection, for one caller at a time. Its statements run on other threads. */
export class Connection {
  private running: Promise<unknown> | undefined;
  private closed = false;

  private constructor(
    readonly driver: DuckDBConnection,
    private readonly store: string,
  ) {}

  static async to(instance: DuckDBInstance, store: string): Promise<Connection> {
    const driver = await instance.connect();
    await driver.run("SET SESSION TimeZone = 'UTC'; SET SESSION Calendar = 'gregorian'");
    return new Connection(driver, store);
  }

  async loadDialect(): Promise<DuckdbDialect> {
    return new DuckdbDialect(new Catalog(await this.rows(CATALOG_QUERY)));
  }

  /** Runs a statement, and throws the driver's own errors. */
  async rows(text: string, values?: readonly unknown[]): Promise<unknown[][]> {
    return (await this.execute({ text, values }, {})).rows;
  }

  /**
   * Outside a transaction an overflow does no harm, so arithmetic is tried in 64 bits first and
   * retried in 128.
   */
  async run(
    statements: readonly SqlStatement[],
    context: CallContext,
    inTransaction: boolean,
  ): Promise<SqlResult[]> {
    const startedAt = performance.now();
    const results: SqlResult[] = [];
    try {
      for (const statement of statements) {
        const wide = (): Promise<SqlResult> =>
          this.execute({ ...statement, text: widened(statement.text) }, context);
        const result = await (inTransaction
          ? wide()
          : this.execute(statement, context).catch((error: Error) =>
              isOverflow(error) ? wide() : Promise.reject(error),
            ));
        checkResult(statement, result);
        results.push(result);
      }
      return results;
    } catch (error) {
      throw this.failure(error, context, statements[results.length]);
    } finally {
      reportRoundTrip(context, this.store, statements, startedAt);
    }
  }

  /** Streams a query. It leaves a transaction open, so the connection must not be reused. */
  async *stream(statement: SqlStatement, context: CallContext): AsyncIterable<unknown[][]> {
    const startedAt = performance.now();
    try {
      const values = statement.values?.map(bindable);
      await this.rows('BEGIN TRANSACTION READ ONLY');
      const result = await this.call(context, () =>
        this.driver.stream(widened(statement.text), values),
      );
      yield* this.batchesOf(result, context);
    } catch (error) {
      throw this.failure(error, context, statement);
    } finally {
      reportRoundTrip(context, this.store, [statement], startedAt);
    }
  }

  /** The rows of a stream that was begun in a transaction. */
  async *batchesOf(result: DuckDBResult, context: CallContext): AsyncGenerator<DuckDBValue[][]> {
    for (;;) {
      const chunk = await this.call(context, () => result.fetchChunk());
      if (!chunk?.rowCount) break;
      yield* batchesIn(chunk);
    }
    // A stream that fails part way ends without an error, but aborts its transaction. This detects
    // that.
    await this.rows('SELECT 1').catch((cause: unknown) => {
      throw new Error(
        'The query failed after some of its rows. Run it with fewer rows to see the cause.',
        { cause },
      );
    });
  }

  /**
   * Whether a raw statement is a `SELECT`. It throws for one that would begin or end a transaction.
   */
  async onlyReads(text: string): Promise<boolean> {
    try {
      const type = await this.call({}, async () => {
        const prepared = await this.driver.prepare(text);
        const { statementType } = prepared;
        prepared.destroySync();
        return statementType;
      });
      if (type !== StatementType.TRANSACTION) return type === StatementType.SELECT;
    } catch (error) {
      throw this.failure(error, {});
    }
    throw new StoreweaveError(
      'BAD_USER_INPUT',
      'A raw statement cannot begin or end a transaction. Use transact.',
    );
  }

  async raw(text: string, parameters: readonly unknown[], context: CallContext): Promise<Row[]> {
    const startedAt = performance.now();
    try {
      return await this.call(context, async () => {
        const result = await this.driver.run(
          text,
          parameters.length > 0 ? parameters.map(bindable) : undefined,
        );
        const names = result.deduplicatedColumnNames();
        const { rows } = await resultOf(result);
        return rows.map((row) =>
          Object.fromEntries(names.map((name, index) => [name, plainValue(row[index])])),
        );
      });
    } catch (error) {
      throw this.failure(error, context);
    } finally {
      reportRoundTrip(context, this.store, [{ text }], startedAt);
    }
  }

  /**
   * Runs a driver call. All calls go through here, so that `close` can interrupt and await them.
   */
  async call<T>({ signal }: CallContext, work: () => Promise<T>): Promise<T> {
    signal?.throwIfAborted();
    if (this.closed) throw storeUnavailable(this.store, 'it was closed');
    const running = work();
    this.running = running;
    const interrupt = (): void => void this.interrupt();
    signal?.addEventListener('abort', interrupt);
    try {
      return await running;
    } finally {
      this.running = undefined;
      signal?.removeEventListener('abort', interrupt);
    }
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    if (this.running) await this.interrupt();
    this.driver.closeSync();
  }

  /**
   * Interrupts repeatedly, because a statement that has not started yet would miss a single
   * interrupt.
   */
  private async interrupt(): Promise<void> {
    this.driver.interrupt();
    const timer = setInterval(() => this.driver.interrupt(), INTERRUPT_EVERY_MS);
    await this.running?.catch(() => undefined);
    clearInterval(timer);
  }

  private execute(statement: SqlStatement, context: CallContext): Promise<SqlResult> {
    const { text, values = [] } = statement;
    return this.call(context, async () => {
      const result = await this.driver.run(
        text,
        values.length > 0 ? values.map(bindable) : undefined,
      );
      const meter = ResultMeter.of(statement, context.memory);
      return meter ? meteredResult(result, meter) : resultOf(result);
    });
  }

  private failure(error: unknown, { signal }: CallContext, statement?: SqlStatement): unknown {
    if (signal?.aborted) return signal.reason;
    return this.closed
      ? storeUnavailable(this.store, 'it was closed')
      : portableError(error, this.store, statement);
  }
}

async function resultOf(result: DuckDBResult): Promise<SqlResult> {
  if (result.returnType === ResultReturnType.QUERY_RESULT) {
    return { rows: await result.getRows(), count: 0 };
  }
  return { rows: [], count: result.rowsChanged };
}

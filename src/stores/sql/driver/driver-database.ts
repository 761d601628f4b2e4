import type { CallContext } from '../../../query/reader';
import { reported, untilAborted } from '../../calls';
import type { StoreSettings } from '../../store';
import { storeUnavailable } from '../../store-errors';
import { bufferedStream } from '../buffered-stream';
import type { SqlResult, SqlRunner, SqlStatement } from '../runner';
import type { ConnectionUse, SqlDriver } from './driver';
import { DriverConnection } from './driver-connection';
import type { StandardDialect } from './standard-dialect';

/** Runs statements outside any transaction, on the connections of an outside driver. */
export class DriverDatabase implements SqlRunner {
  settings!: StoreSettings;

  constructor(
    readonly driver: SqlDriver,
    private readonly knownDialect: StandardDialect,
  ) {}

  open(settings: StoreSettings): void {
    this.settings = settings;
  }

  close(): Promise<void> {
    return this.driver.close();
  }

  dialect(): StandardDialect {
    return this.knownDialect;
  }

  async connect(use: ConnectionUse, signal?: AbortSignal): Promise<DriverConnection> {
    signal?.throwIfAborted();
    const { name } = this.settings;
    const connecting = this.driver.connect(use);
    try {
      return new DriverConnection(await untilAborted(connecting, signal), this.driver, name);
    } catch (error) {
      // After an abort the connection may still arrive, and nobody else would release it.
      connecting.then((connection) => connection.release(false)).catch(() => undefined);
      signal?.throwIfAborted();
      throw storeUnavailable(name, 'no connection could be made', error);
    }
  }

  async withConnection<T>(
    use: ConnectionUse,
    context: CallContext,
    work: (connection: DriverConnection) => Promise<T>,
  ): Promise<T> {
    const connection = await this.connect(use, context.signal);
    try {
      return await work(connection);
    } finally {
      connection.release();
    }
  }

  run(statements: readonly SqlStatement[], context: CallContext, use: ConnectionUse = 'brief'): Promise<SqlResult[]> {
    return this.withConnection(use, context, (connection) => connection.run(statements, context));
  }

  async *stream(statement: SqlStatement, context: CallContext): AsyncIterable<unknown[][]> {
    const { text, values = [], entity } = statement;
    const connection = await this.connect('held', context.signal);
    if (!connection.plain.stream) {
      connection.release();
      yield* bufferedStream(this, statement, context);
      return;
    }
    let isFinished = false;
    try {
      const batches = connection.plain.stream(text, values)[Symbol.asyncIterator]();
      const next = (): Promise<IteratorResult<unknown[][]>> => {
        context.signal?.throwIfAborted();
        const fetching = connection.call(() => batches.next(), entity);
        return untilAborted(fetching, context.signal);
      };
      let batch = await reported(this.settings.name, text, context, next);
      while (!batch.done) {
        if (batch.value.length > 0) yield batch.value;
        batch = await next();
      }
      isFinished = true;
    } finally {
      // Closing the connection is the one way to stop a stream that every driver has.
      if (!isFinished) connection.isSpoiled = true;
      connection.release();
    }
  }
}

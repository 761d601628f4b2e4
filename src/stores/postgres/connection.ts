import { connect, type Socket } from 'node:net';
import { DatabaseError, type PoolClient, type QueryConfig, type QueryResult } from 'pg';
import {
  Exchange,
  PreparedNames,
  type Metering,
  type Outcome,
  type PostgresStatement,
} from './exchange';

const CANCEL_REQUEST = 80_877_102;
const CANCEL_TIMEOUT_MS = 5000;
/** The errors of a prepared statement that has gone, or whose tables have changed under it. */
const STALE_STATEMENT = new Set(['0A000', '26000']);

interface Backend {
  readonly host: string;
  readonly port: number;
  readonly processID: number;
  readonly secretKey: number;
  readonly connection: { readonly stream: Socket };
}

/** One pooled connection, which runs one call at a time. */
export class Connection {
  /** The error that made the connection unusable, if any. */
  lost: Error | undefined;
  /** When the call in flight was sent. */
  sentAt: number | undefined;
  lastUsedAt = performance.now();
  /** The pool's `structureChanges` when this connection was last checked out. */
  structureChanges = 0;
  /** Called regularly while the connection is checked out of its pool. */
  onTick: (() => void) | undefined;
  private isCalling = false;
  private readonly prepared: PreparedNames | undefined;
  private readonly backend: Backend;

  constructor(
    readonly client: PoolClient,
    prepares: boolean,
  ) {
    this.prepared = prepares ? new PreparedNames() : undefined;
    this.backend = client as unknown as Backend;
    client.on('error', (error) => {
      this.lost ??= error;
    });
  }

  get processId(): number {
    return this.backend.processID;
  }

  /**
   * Sends statements in one round trip. Errors are returned in the outcome; only an abort rejects.
   */
  exchange(
    statements: readonly PostgresStatement[],
    signal?: AbortSignal,
    metering?: Metering,
  ): Promise<Outcome> {
    return this.call<Outcome>(
      signal,
      { results: [] },
      (done) => void this.client.query(new Exchange(statements, this.prepared, done, metering)),
    );
  }

  /**
   * Runs a query with the driver's own type conversions. Without parameters, it may hold several
   * statements.
   */
  query(
    config: QueryConfig,
    signal?: AbortSignal,
  ): Promise<{ response?: QueryResult | QueryResult[]; error?: Error }> {
    return this.call(signal, {}, (done) => {
      this.client.query(config).then(
        (response) => done({ response }),
        (error: Error) => done({ error }),
      );
    });
  }

  /**
   * Stops reading the response. While paused, a silent connection is not suspected of being dead.
   */
  pause(): void {
    this.sentAt = undefined;
    this.backend.connection.stream.pause();
  }

  resume(): void {
    if (this.isCalling) this.sentAt = performance.now();
    this.backend.connection.stream.resume();
  }

  forgetStatements(): void {
    this.prepared?.forgetAll();
  }

  destroy(reason: Error): void {
    this.lost ??= reason;
    this.backend.connection.stream.destroy();
  }

  private call<T extends { error?: Error }>(
    signal: AbortSignal | undefined,
    empty: T,
    send: (done: (outcome: T) => void) => void,
  ): Promise<T> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      if (this.lost) return resolve({ ...empty, error: this.lost });
      const abort = (): void => {
        void this.cancel().then(() => reject(signal?.reason as Error));
      };
      signal?.addEventListener('abort', abort);
      this.sentAt = performance.now();
      this.isCalling = true;
      send((outcome) => {
        if (signal?.aborted) return;
        signal?.removeEventListener('abort', abort);
        this.isCalling = false;
        this.sentAt = undefined;
        this.lastUsedAt = performance.now();
        if (outcome.error) this.note(outcome.error);
        resolve(outcome);
      });
    });
  }

  private note(error: Error): void {
    if (endsConnection(error)) this.lost ??= error;
    // A prepared statement keeps its parameters' types, which another process may since have
    // changed.
    else if (isStaleStatement(error) || /^(22003|42)/.test((error as DatabaseError).code ?? '')) {
      this.forgetStatements();
    }
  }

  /**
   * Cancels the running statement. The cancel request may arrive late and hit a later statement, so
   * the connection is destroyed.
   */
  private async cancel(): Promise<void> {
    const { host, port, processID, secretKey } = this.backend;
    const request = Buffer.alloc(16);
    [request.length, CANCEL_REQUEST, processID, secretKey].forEach((word, index) =>
      request.writeInt32BE(word | 0, index * 4),
    );
    const socket = host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host);
    socket.on('error', () => undefined).setTimeout(CANCEL_TIMEOUT_MS, () => socket.destroy());
    socket.resume().write(request);
    // A pooler finds the statement by its client connection, which must therefore stay open until
    // the cancel request has been handled.
    if (!this.prepared) await new Promise((closed) => socket.once('close', closed));
    this.destroy(new Error('The statement was cancelled.'));
  }
}

export function endsConnection(error: unknown): boolean {
  return (
    !(error instanceof DatabaseError) ||
    /^(08|57P|25P03)/.test(error.code ?? '') ||
    error.severity === 'FATAL' ||
    error.severity === 'PANIC'
  );
}

export function isStaleStatement(error: unknown): boolean {
  return error instanceof DatabaseError && STALE_STATEMENT.has(error.code ?? '');
}

import type { Socket } from 'node:net';
import {
  createConnection,
  type Connection as DriverConnection,
  type ConnectionOptions,
  type ResultSetHeader,
} from 'mysql2';
import { missingInternal } from '../../errors/missing-internal';
import { unwantedRows, type ResultMeter } from '../sql/result-meter';
import type { SqlResult } from '../sql/runner';

/** The results of the statements that ran, and the error of the one that failed. */
export interface Exchange {
  readonly results: SqlResult[];
  readonly error?: Error;
}

export interface RowHandling {
  /** If present, it receives each row, and the results hold none. */
  readonly onRow?: (row: unknown[]) => void;
  readonly meterOf?: (statement: number) => ResultMeter | undefined;
  /** The connection may be ended, to spare reading the rest of a truncated result. */
  readonly mayAbandon?: boolean;
}

/** The errors after which the server closes the connection: a kill, a time-out or a shutdown. */
const FATAL_ERRORS = new Set([1053, 1152, 1153, 1159, 1927, 4031]);

export function errorNumber(error: unknown): number {
  if (typeof error !== 'object' || error === null) return 0;
  const { errno, cause } = error as { errno?: number; cause?: unknown };
  return errno !== undefined && errno > 0 ? errno : errorNumber(cause);
}

/** One connection. If it is lost, every pending call ends with that error. */
export class Connection {
  lost: Error | undefined;
  /** When the call in flight was sent. */
  sentAt: number | undefined;
  lastUsedAt = performance.now();
  /** Called a few times in each `leaseMs` while the connection is checked out. */
  onTick: (() => void) | undefined;
  readonly driver: DriverConnection;
  private readonly calls = new Set<(error: Error) => void>();

  constructor(config: ConnectionOptions) {
    this.driver = createConnection(config);
    if (typeof this.socket?.destroy !== 'function') {
      this.driver.on('error', () => undefined).destroy();
      throw missingInternal('mysql2', 'Connection.stream');
    }
    this.driver.on('error', (error: Error) => this.destroy(error));
    this.driver.on('end', () => this.destroy(new Error('The server closed the connection.')));
  }

  get socket(): Socket {
    return (this.driver as unknown as { stream: Socket }).stream;
  }

  /** Runs a command of the driver, and resolves to its error if it has one. */
  call(start: (done: (error?: Error | null) => void) => void): Promise<Error | undefined> {
    if (this.lost) return Promise.resolve(this.lost);
    return new Promise((resolve) => {
      const done = (error?: Error | null): void => {
        if (!this.calls.delete(done)) return;
        this.sentAt = undefined;
        this.lastUsedAt = performance.now();
        if (
          error &&
          ((error as { fatal?: boolean }).fatal || FATAL_ERRORS.has(errorNumber(error)))
        ) {
          this.destroy(error);
        }
        resolve(error ? withoutStatement(error) : undefined);
      };
      this.calls.add(done);
      this.sentAt = performance.now();
      try {
        start(done);
      } catch (error) {
        done(error as Error);
      }
    });
  }

  /** Runs semicolon-separated statements in one round trip. */
  async exchange(sql: string, { onRow, meterOf, mayAbandon }: RowHandling = {}): Promise<Exchange> {
    const results: SqlResult[] = [];
    let rows: unknown[][] = [];
    let meter: ResultMeter | undefined;
    const error = await this.call((done) => {
      const drop = (full: ResultMeter): void => {
        if (!results.at(-1)?.truncated) results[results.length - 1] = full.truncated;
        rows.length = 0;
        if (!mayAbandon || !full.isFlooded) return;
        done();
        this.destroy(unwantedRows());
      };
      this.driver
        .query(sql)
        .on('fields', (fields: unknown) => {
          if (!fields) return;
          meter?.release();
          meter = meterOf?.(results.length);
          rows = [];
          results.push({ rows, count: 0 });
        })
        .on('result', (row: unknown) => {
          if (!Array.isArray(row)) {
            results.push({ rows: [], count: Number((row as ResultSetHeader).affectedRows) });
          } else if (onRow) onRow(row);
          else if (!meter || meter.admits(row)) rows.push(row);
          else drop(meter);
        })
        .on('error', done)
        .on('end', () => done());
    });
    meter?.release();
    return { results, error };
  }

  /**
   * Stops reading the response. While paused, a silent connection is not suspected of being dead.
   */
  pause(): void {
    this.sentAt = undefined;
    this.driver.pause();
  }

  resume(): void {
    if (this.calls.size > 0) this.sentAt = performance.now();
    this.driver.resume();
  }

  destroy(reason: Error): void {
    if (this.lost) return;
    this.lost = withoutStatement(reason);
    this.driver.destroy();
    this.socket.destroy();
    for (const done of [...this.calls]) done(reason);
  }

  /**
   * Closes gracefully if it can, so that the server logs no warning about an aborted connection.
   */
  close(): void {
    if (this.lost || this.calls.size > 0) {
      return this.destroy(new Error('The connection was closed.'));
    }
    this.lost = new Error('The connection was closed.');
    this.socket.unref();
    this.driver.end(() => this.socket.end());
  }
}

/**
 * Removes the statement that the driver attaches to an error, since its values would reach the
 * logs.
 */
function withoutStatement(error: Error): Error {
  delete (error as { sql?: string }).sql;
  return error;
}

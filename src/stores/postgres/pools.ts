import { Client, DatabaseError, Pool, type ClientConfig, type PoolClient } from 'pg';
import { Semaphore, type Permit } from '../../async/semaphore';
import { IDLE_CONNECTION_MS, poolSizes, RESERVE_SIZE, tickMs, type Use } from '../sql/pooling';
import { SilenceWatch, type Probe } from '../sql/silence-watch';
import type { StoreSettings } from '../store';
import { storeUnavailable } from '../store-errors';
import { connectionError } from './errors';
import { Connection } from './connection';
import type { PostgresLocation } from './location';

export interface Lease {
  readonly connection: Connection;
  readonly release: () => void;
}

/** The pool for requests, and the one that is kept for recovery. */
export class Pools {
  /** Increment this to make every connection prepare its statements again. */
  structureChanges = 0;
  private readonly main: Pool;
  private readonly reserve: Pool;
  private readonly holders: Semaphore;
  private readonly connections = new WeakMap<PoolClient, Connection>();
  private readonly taken = new Set<Connection>();
  private readonly ticker: NodeJS.Timeout;
  private readonly silence = new SilenceWatch<Connection>(() => this.probe());
  private closed: Promise<unknown> | undefined;

  constructor(
    private readonly location: PostgresLocation,
    private readonly settings: StoreSettings,
  ) {
    const { size, held } = poolSizes(location.poolSize);
    const pool = (max: number): Pool =>
      new Pool({
        idleTimeoutMillis: IDLE_CONNECTION_MS,
        allowExitOnIdle: true,
        ...location.config,
        max,
      }).on('error', (error) =>
        settings.logger.debug(
          { store: settings.name, reason: error.message },
          'An idle connection was lost',
        ),
      );
    this.main = pool(size);
    this.reserve = pool(RESERVE_SIZE);
    this.holders = new Semaphore(held);
    this.ticker = setInterval(() => this.tick(), tickMs(settings.leaseMs)).unref();
  }

  /** The time-out settings that every transaction needs, in the syntax of `SET`. */
  get timeouts(): string[] {
    const { lockTimeoutMs, leaseMs } = this.settings;
    return [
      `lock_timeout = ${Math.max(1, Math.ceil(lockTimeoutMs))}`,
      `idle_in_transaction_session_timeout = ${Math.ceil(leaseMs)}`,
    ];
  }

  get usage(): { busy: number; idle: number; waiting: number } {
    const { main, reserve } = this;
    return {
      busy: this.taken.size,
      idle: main.idleCount + reserve.idleCount,
      waiting: main.waitingCount + reserve.waitingCount + this.holders.waiting,
    };
  }

  async take(use: Use, signal?: AbortSignal): Promise<Lease> {
    const { name } = this.settings;
    signal?.throwIfAborted();
    if (this.closed) throw storeUnavailable(name, 'it was closed');
    let permit: Permit | undefined;
    if (use === 'held') {
      permit = await this.holders.tryAcquire({ timeoutMs: this.location.connectTimeoutMs, signal });
      if (!permit) throw storeUnavailable(name, 'all of its connections are busy');
    }
    let client: PoolClient;
    try {
      client = await (use === 'reserved' ? this.reserve : this.main).connect();
    } catch (error) {
      permit?.release();
      throw connectionError(error, name);
    }
    const known = this.connections.get(client);
    const connection = known ?? new Connection(client, !this.location.pooler);
    if (connection.structureChanges !== this.structureChanges) connection.forgetStatements();
    connection.structureChanges = this.structureChanges;
    let released = false;
    const release = (): void => {
      if (released) return;
      released = true;
      connection.onTick = undefined;
      this.taken.delete(connection);
      client.release(connection.lost !== undefined);
      permit?.release();
    };
    this.taken.add(connection);
    if (!known) await this.setUp(connection, release);
    return { connection, release };
  }

  async close(): Promise<void> {
    clearInterval(this.ticker);
    if (!this.closed) {
      this.closed = Promise.allSettled([this.main.end(), this.reserve.end()]);
      for (const connection of this.taken) connection.destroy(new Error('The store was closed.'));
    }
    // A pool waits for every connection to come back, which a forgotten transaction's never does.
    if (this.taken.size === 0) await this.closed;
  }

  private async setUp(connection: Connection, release: () => void): Promise<void> {
    const formats = [
      "TimeZone = 'UTC'",
      "DateStyle = 'ISO, YMD'",
      "client_encoding = 'UTF8'",
      'standard_conforming_strings = on',
    ];
    const session = [
      'extra_float_digits = 3',
      "bytea_output = 'hex'",
      "default_transaction_isolation = 'read committed'",
      'jit = off',
      ...this.timeouts,
    ];
    const settings = this.location.pooler ? formats : [...formats, ...session];
    const { error } = await connection.query({
      text: settings.map((setting) => `SET ${setting}`).join('; '),
    });
    if (!error) return void this.connections.set(connection.client, connection);
    connection.destroy(error);
    release();
    throw connectionError(error, this.settings.name);
  }

  private tick(): void {
    for (const connection of this.taken) connection.onTick?.();
    this.silence.check(this.taken);
  }

  private async probe(): Promise<Probe<Connection>> {
    const { config, connectTimeoutMs, pooler } = this.location;
    try {
      const text = "SELECT pid FROM pg_stat_activity WHERE state NOT LIKE 'idle%'";
      const { rows } = await withClient(config, connectTimeoutMs, (client) =>
        client.query<{ pid: number }>(text),
      );
      const working = new Set<unknown>(rows.map(({ pid }) => pid));
      // Behind a pooler, a connection's process id is not that of a PostgreSQL backend.
      return pooler ? 'unknown' : (connection) => working.has(connection.processId);
    } catch (error) {
      return error instanceof DatabaseError ? 'unknown' : 'unreachable';
    }
  }
}

/** Works on a connection outside the pools. */
export async function withClient<T>(
  config: ClientConfig,
  timeoutMs: number,
  work: (client: Client) => Promise<T>,
): Promise<T> {
  const client = new Client({ ...config, query_timeout: timeoutMs }).on('error', () => undefined);
  try {
    await client.connect();
    return await work(client);
  } finally {
    client.end().catch(() => undefined);
  }
}

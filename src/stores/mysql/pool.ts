import type { ConnectionOptions } from 'mysql2';
import { Semaphore, type Permit } from '../../async/semaphore';
import { IDLE_CONNECTION_MS, poolSizes, RESERVE_SIZE, tickMs, type Use } from '../sql/pooling';
import { SilenceWatch, type Probe } from '../sql/silence-watch';
import type { StoreSettings } from '../store';
import { storeUnavailable } from '../store-errors';
import { connectionError } from './errors';
import { errorNumber, Connection } from './connection';
import type { MysqlLocation } from './location';
import { serverOf, sessionSetup, type Server } from './server';

export interface Lease {
  readonly connection: Connection;
  readonly release: () => void;
}

/** A connection pool with a time limit on waiting, which the driver's own pool lacks. */
export class Pool {
  /** What is known of the server, from the first connection onwards. */
  server: Server | undefined;
  private readonly semaphores: Readonly<Record<Use, readonly Semaphore[]>>;
  private idle: Connection[] = [];
  private readonly taken = new Set<Connection>();
  private readonly ticker: NodeJS.Timeout;
  private readonly silence = new SilenceWatch<Connection>(() => this.probe());
  private closed = false;

  constructor(
    private readonly location: MysqlLocation,
    private readonly settings: StoreSettings,
  ) {
    const { size, held } = poolSizes(location.poolSize);
    const main = new Semaphore(size);
    this.semaphores = {
      brief: [main],
      held: [new Semaphore(held), main],
      reserved: [new Semaphore(RESERVE_SIZE)],
    };
    this.ticker = setInterval(() => this.tick(), tickMs(settings.leaseMs)).unref();
  }

  get usage(): { busy: number; idle: number; waiting: number } {
    const waiting = [...this.semaphores.held, ...this.semaphores.reserved].reduce(
      (sum, semaphore) => sum + semaphore.waiting,
      0,
    );
    return { busy: this.taken.size, idle: this.idle.length, waiting };
  }

  async take(use: Use, signal?: AbortSignal): Promise<Lease> {
    const permits: Permit[] = [];
    const releasePermits = (): void => permits.splice(0).forEach((permit) => permit.release());
    const deadline = performance.now() + this.location.connectTimeoutMs;
    try {
      for (const semaphore of this.semaphores[use]) {
        const timeoutMs = Math.max(0, deadline - performance.now());
        const permit = await semaphore.tryAcquire({ timeoutMs, signal });
        if (!permit) throw storeUnavailable(this.settings.name, 'all of its connections are busy');
        permits.push(permit);
      }
      let found = this.idle.pop();
      while (found?.lost) found = this.idle.pop();
      const connection = found ?? (await this.connect());
      connection.socket.ref();
      this.taken.add(connection);
      const release = (): void => {
        if (permits.length === 0) return;
        this.checkIn(connection);
        releasePermits();
      };
      return { connection, release };
    } catch (error) {
      releasePermits();
      throw error;
    }
  }

  /** Runs `work` on a new connection outside the pool, which is closed afterwards. */
  async withExtraConnection<T>(
    work: (connection: Connection) => Promise<T>,
    config?: ConnectionOptions,
  ): Promise<T> {
    const connection = await this.connect(config);
    this.taken.add(connection);
    try {
      return await work(connection);
    } finally {
      this.taken.delete(connection);
      connection.close();
    }
  }

  /** Drops a connection, and kills its statement on the server. */
  cancel(connection: Connection): void {
    const { threadId } = connection.driver;
    connection.destroy(new Error('The request was cancelled.'));
    this.withExtraConnection((other) => other.exchange(`KILL ${threadId}`)).catch(() => undefined);
  }

  close(): void {
    this.closed = true;
    clearInterval(this.ticker);
    for (const connection of [...this.idle.splice(0), ...this.taken]) connection.close();
  }

  private checkIn(connection: Connection): void {
    connection.onTick = undefined;
    this.taken.delete(connection);
    if (connection.lost) return;
    if (this.closed) return connection.close();
    connection.socket.unref();
    this.idle.push(connection);
  }

  private async connect(config?: ConnectionOptions): Promise<Connection> {
    if (this.closed) throw storeUnavailable(this.settings.name, 'it was closed');
    const connection = new Connection({ ...this.location.config, ...config });
    const timer = setTimeout(
      () => connection.destroy(new Error('Connect timeout')),
      this.location.connectTimeoutMs,
    );
    const send = async (sql: string): Promise<unknown[]> => {
      const { results, error } = await connection.exchange(sql);
      if (!error) return results[0]?.rows[0] ?? [];
      connection.destroy(error);
      throw connectionError(error, this.settings.name, Boolean(this.location.config.ssl));
    };
    try {
      const [version, largestPacket] = await send('SELECT version(), @@max_allowed_packet');
      const server = serverOf(String(version), Number(largestPacket));
      await send(sessionSetup(server, this.settings));
      this.server = server;
      return connection;
    } finally {
      clearTimeout(timer);
    }
  }

  private tick(): void {
    const now = performance.now();
    for (const connection of this.idle) {
      if (now - connection.lastUsedAt > IDLE_CONNECTION_MS) connection.close();
    }
    this.idle = this.idle.filter((connection) => !connection.lost);
    for (const connection of this.taken) connection.onTick?.();
    this.silence.check(this.taken);
  }

  private async probe(): Promise<Probe<Connection>> {
    try {
      const working = await this.workingThreads();
      return (connection) => working.has(connection.driver.threadId);
    } catch (error) {
      return errorNumber(error) === 0 ? 'unreachable' : 'unknown';
    }
  }

  private workingThreads(): Promise<Set<number>> {
    return this.withExtraConnection(async (connection) => {
      const timer = setTimeout(
        () => connection.destroy(new Error('Probe timeout')),
        this.location.connectTimeoutMs,
      );
      const { results, error } = await connection.exchange(
        "SELECT id FROM information_schema.processlist WHERE command <> 'Sleep'",
      );
      clearTimeout(timer);
      if (error) throw error;
      return new Set(results[0]?.rows.map(([id]) => Number(id)));
    });
  }
}

import { Client, DatabaseError, Pool, type ClientConfig, type PoolClient } from 'pg';
import { Gate } from '../sql/gate';
import type { StoreSettings } from '../store';
import { storeUnavailable } from '../store-errors';
import { connectionError } from './errors';
import { Link } from './link';
import type { PostgresLocation } from './location';

const RESERVE_SIZE = 2;
const IDLE_CONNECTION_MS = 60_000;
/** After this long without an answer, another connection asks whether the server is still working on it. */
const SUSPICIOUS_SILENCE_MS = 2000;

/** `brief` is one round trip; `held` is a transaction or cursor; `reserved` is recovery's. */
export type Use = 'brief' | 'held' | 'reserved';

export interface Lease {
  readonly link: Link;
  readonly release: () => void;
}

/** Held connections never fill the pool, as their holders need brief ones to finish. */
export class Pools {
  /** Raise this to have every connection prepare its statements anew. */
  structureChanges = 0;
  private readonly main: Pool;
  private readonly reserve: Pool;
  private readonly holders: Gate;
  private readonly links = new WeakMap<PoolClient, Link>();
  private readonly taken = new Set<Link>();
  private readonly ticker: NodeJS.Timeout;
  /** Calls that the server was not working on when last asked. */
  private suspects = new Map<Link, number | undefined>();
  private nextProbeAt = 0;
  private closed: Promise<unknown> | undefined;

  constructor(
    private readonly location: PostgresLocation,
    private readonly settings: StoreSettings,
  ) {
    const size = Math.max(2, location.poolSize);
    const pool = (max: number): Pool =>
      new Pool({ idleTimeoutMillis: IDLE_CONNECTION_MS, allowExitOnIdle: true, ...location.config, max }).on(
        'error',
        (error) =>
          settings.logger.debug({ store: settings.name, reason: error.message }, 'An idle connection was lost'),
      );
    this.main = pool(size);
    this.reserve = pool(RESERVE_SIZE);
    this.holders = new Gate(size - Math.ceil(size / 6));
    this.ticker = setInterval(() => this.tick(), Math.min(500, settings.leaseMs / 5)).unref();
  }

  /** What a transaction needs to be set, as `SET` would write it. */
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
    if (use === 'held' && !(await this.holders.enter(this.location.connectTimeoutMs, signal))) {
      throw storeUnavailable(name, 'all of its connections are busy');
    }
    let client: PoolClient;
    try {
      client = await (use === 'reserved' ? this.reserve : this.main).connect();
    } catch (error) {
      if (use === 'held') this.holders.leave();
      throw connectionError(error, name);
    }
    const known = this.links.get(client);
    const link = known ?? new Link(client, !this.location.pooler);
    if (link.structureChanges !== this.structureChanges) link.forgetStatements();
    link.structureChanges = this.structureChanges;
    let released = false;
    const release = (): void => {
      if (released) return;
      released = true;
      link.onTick = undefined;
      this.taken.delete(link);
      client.release(link.lost !== undefined);
      if (use === 'held') this.holders.leave();
    };
    this.taken.add(link);
    if (!known) await this.setUp(link, release);
    return { link, release };
  }

  async close(): Promise<void> {
    clearInterval(this.ticker);
    if (!this.closed) {
      this.closed = Promise.allSettled([this.main.end(), this.reserve.end()]);
      for (const link of this.taken) link.destroy(new Error('The store was closed.'));
    }
    // A pool waits for every connection to come back, which a forgotten transaction's never does.
    if (this.taken.size === 0) await this.closed;
  }

  private async setUp(link: Link, release: () => void): Promise<void> {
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
    const { error } = await link.query({ text: settings.map((setting) => `SET ${setting}`).join('; ') });
    if (!error) return void this.links.set(link.client, link);
    link.destroy(error);
    release();
    throw connectionError(error, this.settings.name);
  }

  private tick(): void {
    const now = performance.now();
    for (const link of this.taken) link.onTick?.();
    if (now < this.nextProbeAt) return;
    const silent = [...this.taken].filter(({ sentAt = now }) => now - sentAt > SUSPICIOUS_SILENCE_MS);
    if (silent.length === 0) return;
    this.nextProbeAt = Infinity;
    void this.dropDead(silent).finally(() => (this.nextProbeAt = performance.now() + SUSPICIOUS_SILENCE_MS));
  }

  /** A slow statement and a dead network look alike from one connection, so no plain time-out could tell them apart. */
  private async dropDead(silent: readonly Link[]): Promise<void> {
    const calls = new Map(silent.map((link) => [link, link.sentAt]));
    const earlier = this.suspects;
    this.suspects = new Map();
    let working: Set<unknown> | undefined;
    try {
      const text = "SELECT pid FROM pg_stat_activity WHERE state NOT LIKE 'idle%'";
      const { rows } = await withClient(this.location.config, this.location.connectTimeoutMs, (client) =>
        client.query<{ pid: number }>(text),
      );
      working = new Set(rows.map(({ pid }) => pid));
      if (this.location.pooler) return;
    } catch (error) {
      if (error instanceof DatabaseError) return;
    }
    for (const [link, sentAt] of calls) {
      if (link.sentAt !== sentAt || working?.has(link.processId)) continue;
      if (working && earlier.get(link) !== sentAt) this.suspects.set(link, sentAt);
      else link.destroy(new Error('The server stopped answering.'));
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

import type { ConnectionOptions } from 'mysql2';
import { Gate } from '../sql/gate';
import type { StoreSettings } from '../store';
import { storeUnavailable } from '../store-errors';
import { connectionError } from './errors';
import { errorNumber, Link } from './link';
import type { MysqlLocation } from './location';
import { serverOf, sessionSetup, type Server } from './server';

const RESERVE_SIZE = 2;
const IDLE_CONNECTION_MS = 60_000;
/** After this long without an answer, another connection asks whether the server is still working on it. */
const SUSPICIOUS_SILENCE_MS = 2000;

/** `brief` is one round trip; `held` is a transaction or stream; `reserved` is recovery's. */
export type Use = 'brief' | 'held' | 'reserved';

export interface Lease {
  readonly link: Link;
  readonly release: () => void;
}

/** The driver's own pool waits for ever. Held connections never fill this one, as their holders need brief ones. */
export class Pool {
  /** Known once there has been a connection. */
  server: Server | undefined;
  private readonly gates: Readonly<Record<Use, readonly Gate[]>>;
  private idle: Link[] = [];
  private readonly taken = new Set<Link>();
  private readonly ticker: NodeJS.Timeout;
  /** Calls that the server was not working on when last asked. */
  private suspects = new Map<Link, number | undefined>();
  private nextProbeAt = 0;
  private closed = false;

  constructor(
    private readonly location: MysqlLocation,
    private readonly settings: StoreSettings,
  ) {
    const size = Math.max(2, location.poolSize);
    const main = new Gate(size);
    this.gates = {
      brief: [main],
      held: [new Gate(size - Math.ceil(size / 6)), main],
      reserved: [new Gate(RESERVE_SIZE)],
    };
    this.ticker = setInterval(() => this.tick(), Math.min(500, settings.leaseMs / 5)).unref();
  }

  get usage(): { busy: number; idle: number; waiting: number } {
    const waiting = [...this.gates.held, ...this.gates.reserved].reduce((sum, gate) => sum + gate.waiting, 0);
    return { busy: this.taken.size, idle: this.idle.length, waiting };
  }

  async take(use: Use, signal?: AbortSignal): Promise<Lease> {
    const entered: Gate[] = [];
    const leave = (): void => entered.splice(0).forEach((gate) => gate.leave());
    const deadline = performance.now() + this.location.connectTimeoutMs;
    try {
      for (const gate of this.gates[use]) {
        if (!(await gate.enter(Math.max(0, deadline - performance.now()), signal))) {
          throw storeUnavailable(this.settings.name, 'all of its connections are busy');
        }
        entered.push(gate);
      }
      let found = this.idle.pop();
      while (found?.lost) found = this.idle.pop();
      const link = found ?? (await this.connect());
      link.socket.ref();
      this.taken.add(link);
      const release = (): void => {
        if (entered.length === 0) return;
        this.giveBack(link);
        leave();
      };
      return { link, release };
    } catch (error) {
      leave();
      throw error;
    }
  }

  /** Works on a connection of its own, which is closed afterwards. */
  async aside<T>(work: (link: Link) => Promise<T>, config?: ConnectionOptions): Promise<T> {
    const link = await this.connect(config);
    this.taken.add(link);
    try {
      return await work(link);
    } finally {
      this.taken.delete(link);
      link.close();
    }
  }

  /** Drops a connection, and has the server stop what it was doing for it. */
  cancel(link: Link): void {
    const { threadId } = link.connection;
    link.destroy(new Error('The request was cancelled.'));
    this.aside((other) => other.exchange(`KILL ${threadId}`)).catch(() => undefined);
  }

  close(): void {
    this.closed = true;
    clearInterval(this.ticker);
    for (const link of [...this.idle.splice(0), ...this.taken]) link.close();
  }

  private giveBack(link: Link): void {
    link.onTick = undefined;
    this.taken.delete(link);
    if (link.lost) return;
    if (this.closed) return link.close();
    link.socket.unref();
    this.idle.push(link);
  }

  private async connect(config?: ConnectionOptions): Promise<Link> {
    if (this.closed) throw storeUnavailable(this.settings.name, 'it was closed');
    const link = new Link({ ...this.location.config, ...config });
    const timer = setTimeout(() => link.destroy(new Error('Connect timeout')), this.location.connectTimeoutMs);
    const send = async (sql: string): Promise<unknown[]> => {
      const { results, error } = await link.exchange(sql);
      if (!error) return results[0]?.rows[0] ?? [];
      link.destroy(error);
      throw connectionError(error, this.settings.name, Boolean(this.location.config.ssl));
    };
    try {
      const [version, largestPacket] = await send('SELECT version(), @@max_allowed_packet');
      const server = serverOf(String(version), Number(largestPacket));
      await send(sessionSetup(server, this.settings));
      this.server = server;
      return link;
    } finally {
      clearTimeout(timer);
    }
  }

  private tick(): void {
    const now = performance.now();
    for (const link of this.idle) if (now - link.lastUsedAt > IDLE_CONNECTION_MS) link.close();
    this.idle = this.idle.filter((link) => !link.lost);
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
    let working: Set<number> | undefined;
    try {
      working = await this.workingThreads();
    } catch (error) {
      if (errorNumber(error) !== 0) return;
    }
    for (const [link, sentAt] of calls) {
      if (link.sentAt !== sentAt || working?.has(link.connection.threadId)) continue;
      if (working && earlier.get(link) !== sentAt) this.suspects.set(link, sentAt);
      else link.destroy(new Error('The server stopped answering.'));
    }
  }

  private workingThreads(): Promise<Set<number>> {
    return this.aside(async (link) => {
      const timer = setTimeout(() => link.destroy(new Error('Probe timeout')), this.location.connectTimeoutMs);
      const { results, error } = await link.exchange(
        "SELECT id FROM information_schema.processlist WHERE command <> 'Sleep'",
      );
      clearTimeout(timer);
      if (error) throw error;
      return new Set(results[0]?.rows.map(([id]) => Number(id)));
    });
  }
}

import { withTimeout, sleep } from '../async/waiting';
import type { Logger } from '../errors/logger';
import { messageOf } from '../errors/message-of';
import { hasCode } from '../errors/storeweave-error';
import { storeUnavailable } from '../stores/store-errors';
import { Signal } from './signal';
import { coalesce } from './coalesce';
import type { ChangeFeedOptions } from './options';
import type { Head } from './stored/format';
import type { FeedTables } from './stored/records';
import { OutboxSearch } from './writing/outbox-search';
import { append, relay } from './writing/relay';
import { Retention } from './writing/retention';

/** How often a process with no consumers polls, only to keep the outbox and the log short. */
const IDLE_MS = 1000;
const CLOSING_MS = 3000;
/** Shorter failures are not warned of, since they are usual during a restart or a migration. */
const QUIET_FAILURE_MS = 10_000;

/** Moves one store's outbox entries to its log, trims the log, and tracks the log's head. */
export class OutboxRelay {
  /** Notified when the head has moved, and on closing. */
  readonly moved = new Signal();
  head: Head | undefined;
  isClosed = false;
  private readonly wakeSignal = new Signal();
  private readonly search: OutboxSearch;
  private readonly retention: Retention;
  private consumers = 0;
  private isDue = false;
  private loops: Promise<unknown> | undefined;

  constructor(
    private readonly tables: FeedTables,
    private readonly options: Required<ChangeFeedOptions>,
    private readonly logger: Logger,
  ) {
    this.search = new OutboxSearch(tables);
    this.retention = new Retention(tables, options);
  }

  start(): void {
    this.loops ??= Promise.all([this.keepRelaying(), this.keepTrimming()]);
  }

  async close(): Promise<void> {
    this.isClosed = true;
    this.wakeSignal.notify();
    this.moved.notify();
    if (this.loops) await withTimeout(this.loops, CLOSING_MS);
  }

  /** Polls quickly, and keeps the process alive, until the returned function is called. */
  addConsumer(): () => void {
    this.start();
    if (this.consumers++ === 0) this.wake();
    return () => void this.consumers--;
  }

  /** Notes that this process has committed changes, which it recorded at or after `at`. */
  noteCommit(at: number): void {
    this.search.include(at);
    if (this.consumers > 0) this.wake();
  }

  /** Relays until the head is past every change whose commit was acknowledged before this call. */
  readonly catchUp = coalesce(async (): Promise<Head> => {
    const { participant, coordinator } = this.tables;
    const maxWaitMs = 3 * coordinator.stores.leaseMs;
    let seen = this.head;
    let movedAt = performance.now();
    for (let pause = 5; !this.isClosed; pause = Math.min(2 * pause, 200)) {
      this.search.beThorough();
      if (await this.step()) return this.head as Head;
      if (this.head !== seen) {
        seen = this.head;
        movedAt = performance.now();
        pause = 5;
      }
      if (performance.now() - movedAt > maxWaitMs) break;
      await sleep(pause * (0.5 + Math.random()));
    }
    throw storeUnavailable(
      participant.name,
      this.isClosed ? 'it is closed' : 'a commit holds up its change feed',
    );
  });

  /** Relays what it can and reads the head. Returns false if entries may remain in the outbox. */
  private readonly step = coalesce(async (): Promise<boolean> => {
    const onHead = (head: Head): boolean => {
      this.advance(head);
      return !this.isClosed;
    };
    const isWhole = await this.search.run((backlog) =>
      relay(this.tables, backlog, onHead).catch(ifRaceLost(false)),
    );
    // The head is read last, as another process may have relayed some of the entries.
    return (await this.readHead().catch(ifRaceLost(false))) && isWhole;
  });

  private async readHead(): Promise<true> {
    this.advance(await append(this.tables, []));
    return true;
  }

  private advance(head: Head): void {
    if (this.head?.key === head.key && this.head.count >= head.count) return;
    this.head = head;
    this.moved.notify();
  }

  private wake(): void {
    this.isDue = true;
    this.wakeSignal.notify();
  }

  private async keepRelaying(): Promise<void> {
    const attempt = this.reporting('The change feed cannot advance');
    while (!this.isClosed) {
      this.isDue = false;
      const before = this.head;
      const isWhole = await attempt(this.step);
      if (this.isClosed || this.isDue || (isWhole === false && this.head !== before)) continue;
      const isIdle = this.consumers === 0;
      await this.wakeSignal.wait({
        timeoutMs: isIdle ? IDLE_MS : this.options.pollMs,
        unref: isIdle,
      });
    }
  }

  private async keepTrimming(): Promise<void> {
    const attempt = this.reporting('Old changes cannot be removed');
    for (let dueAt = 0; !this.isClosed;) {
      const { head } = this;
      if (performance.now() >= dueAt) {
        if (head && (await attempt(() => this.retention.trim(head).catch(ifRaceLost(false))))) {
          continue;
        }
        dueAt = performance.now() + IDLE_MS;
      }
      if (!this.isClosed) await this.wakeSignal.wait({ timeoutMs: IDLE_MS, unref: true });
    }
  }

  /** Returns a runner for background work, which warns once when the work keeps failing. */
  private reporting(
    message: string,
  ): (work: () => Promise<boolean>) => Promise<boolean | undefined> {
    let warnAt: number | undefined;
    return async (work) => {
      try {
        const result = await work();
        warnAt = undefined;
        return result;
      } catch (error) {
        warnAt ??= performance.now() + QUIET_FAILURE_MS;
        const isLasting = performance.now() > warnAt;
        if (isLasting) warnAt = Infinity;
        const details = { store: this.tables.participant.name, problem: messageOf(error) };
        this.logger[isLasting ? 'warn' : 'debug'](details, message);
        return undefined;
      }
    };
  }
}

/** Handles an error that means another process may have got there first, by returning `result`. */
function ifRaceLost<T>(result: T): (error: unknown) => T {
  return (error) => {
    if (hasCode(error, 'CONFLICT', 'UNIQUE_VIOLATION', 'COMMIT_UNKNOWN')) return result;
    throw error;
  };
}

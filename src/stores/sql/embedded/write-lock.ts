import { setTimeout as sleep } from 'node:timers/promises';
import type { CallContext } from '../../../query/reader';
import { Mutex } from '../../../async/mutex';
import type { Permit } from '../../../async/semaphore';
import { conflict } from '../../store-errors';
import type { EmbeddedDatabase, WritePurpose, WriteSession } from './embedded-database';
import { pendingBranches } from './pending';

const LONGEST_PAUSE_MS = 8;
/**
 * A queue that never empties would starve other processes, so after this long the lock is left free
 * for one of their polling intervals.
 */
const MAX_BUSY_MS = 200;

export interface LockRequest {
  readonly purpose?: WritePurpose;
  /** Set for work that may run while a prepared transaction is pending. */
  readonly despitePending?: boolean;
  readonly timeoutMs?: number;
  readonly signal?: AbortSignal;
}

/**
 * The request for a migration step. Its time-out lets another process finish a step or settle a
 * commit.
 */
export const FOR_STRUCTURE: LockRequest = { purpose: 'structure', timeoutMs: 60_000 };

/**
 * The lock for writing a file: a queue within this process, and polling between processes. It never
 * blocks the event loop.
 */
export class WriteLock {
  private readonly mutex = new Mutex();
  private permit: Permit | undefined;
  private movedAt = 0;
  private busySince: number | undefined;

  constructor(private readonly database: EmbeddedDatabase) {}

  /**
   * The caller must pass the session to `endSession`. Throws `CONFLICT` when the wait is too long.
   */
  async acquire(request: LockRequest): Promise<WriteSession> {
    const timeoutMs = request.timeoutMs ?? this.database.settings.lockTimeoutMs;
    let deadline: number | undefined;
    for (let attempt = 0; ; attempt++) {
      await this.queue(timeoutMs, request.signal);
      deadline ??= performance.now() + timeoutMs;
      let session: WriteSession | undefined;
      try {
        session = await this.begin(request, deadline);
        if (request.despitePending || (await pendingBranches(session)).length === 0) return session;
      } catch (error) {
        await this.endSession(session);
        throw error;
      }
      // The lock is released while waiting, because the caller that will settle the pending
      // transaction may be in the queue.
      await this.endSession(session);
      await pause(attempt, deadline);
    }
  }

  /** Begins a new session for a caller that already holds the lock. */
  async begin({ purpose = 'write', signal }: LockRequest, deadline: number): Promise<WriteSession> {
    for (let attempt = 0; ; attempt++) {
      signal?.throwIfAborted();
      const session = await this.database.tryBegin(purpose, signal);
      if (session) return session;
      await pause(attempt, deadline);
    }
  }

  private release(): void {
    const { permit } = this;
    const now = performance.now();
    this.movedAt = now;
    const yields = this.mutex.waiting > 0 && now - (this.busySince ?? now) > MAX_BUSY_MS;
    this.busySince = yields || this.mutex.waiting === 0 ? undefined : (this.busySince ?? now);
    if (yields) void sleep(LONGEST_PAUSE_MS + 2).then(() => permit?.release());
    else permit?.release();
  }

  /**
   * Waits in the queue. The time-out is extended, up to `leaseMs`, as long as the queue moves,
   * because a retry would only lengthen it.
   */
  private async queue(timeoutMs: number, signal: AbortSignal | undefined): Promise<void> {
    const latest = performance.now() + this.database.settings.leaseMs;
    const extendMs = (): number => Math.min(this.movedAt + timeoutMs, latest) - performance.now();
    const permit = await this.mutex.tryAcquire({ timeoutMs, signal, extendMs });
    if (!permit) throw conflict();
    this.permit = permit;
  }

  /** Runs `work` in a write transaction under the lock, and commits it. */
  async transact<T>(
    request: LockRequest,
    context: CallContext,
    work: (session: WriteSession) => T | Promise<T>,
  ): Promise<T> {
    const session = await this.acquire(request);
    try {
      const result = await work(session);
      await session.commit(context);
      return result;
    } finally {
      await this.endSession(session);
    }
  }

  async endSession(session: WriteSession | undefined): Promise<void> {
    try {
      await session?.rollback();
    } finally {
      this.release();
    }
  }
}

/** Waits a little before another attempt, or throws `CONFLICT` when the time is up. */
export async function pause(attempt: number, deadline: number): Promise<void> {
  if (performance.now() >= deadline) throw conflict();
  await sleep(1 + Math.random() * Math.min(attempt, LONGEST_PAUSE_MS));
}

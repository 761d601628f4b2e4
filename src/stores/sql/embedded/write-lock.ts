import { setTimeout as sleep } from 'node:timers/promises';
import type { CallContext } from '../../../query/reader';
import { conflict } from '../../store-errors';
import { Gate } from '../gate';
import type { EmbeddedDatabase, WriteSession } from './embedded-database';
import { pendingBranches } from './pending';

const LONGEST_PAUSE_MS = 8;

export interface LockRequest {
  readonly purpose?: Parameters<EmbeddedDatabase['tryBegin']>[0];
  /** For work that a prepared transaction does not stand in the way of. */
  readonly despitePending?: boolean;
  readonly timeoutMs?: number;
  readonly signal?: AbortSignal;
}

/** The right to write a file: a queue within this process, and polling between processes. It never blocks. */
export class WriteLock {
  private readonly gate = new Gate(1);

  constructor(private readonly database: EmbeddedDatabase) {}

  /** The caller must end the session and then call `release`. Throws `CONFLICT` when the wait is too long. */
  async acquire(request: LockRequest): Promise<WriteSession> {
    const deadline = performance.now() + (request.timeoutMs ?? this.database.settings.lockTimeoutMs);
    for (let attempt = 0; ; attempt++) {
      if (!(await this.gate.enter(Math.max(0, deadline - performance.now()), request.signal))) throw conflict();
      let session: WriteSession | undefined;
      try {
        session = await this.begin(request, deadline);
        if (request.despitePending || (await pendingBranches(session)).length === 0) return session;
      } catch (error) {
        await this.giveUp(session);
        throw error;
      }
      // The queue moves on meanwhile: whoever is to settle the pending row may be waiting in it.
      await this.giveUp(session);
      await pause(attempt, deadline);
    }
  }

  /** A new session, for a caller that has not released the lock. */
  async begin({ purpose = 'write', signal }: LockRequest, deadline: number): Promise<WriteSession> {
    for (let attempt = 0; ; attempt++) {
      signal?.throwIfAborted();
      const session = await this.database.tryBegin(purpose);
      if (session) return session;
      await pause(attempt, deadline);
    }
  }

  release(): void {
    this.gate.leave();
  }

  /** Commits when `work` returns. */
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
      await this.giveUp(session);
    }
  }

  async giveUp(session: WriteSession | undefined): Promise<void> {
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

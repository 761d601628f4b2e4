// The queue is radashi's. async-mutex and async-sema cannot take a waiter out of their queues, so
// callers that gave up would pile up behind a stuck holder. p-queue and p-limit are ESM only.
import { Semaphore as PermitQueue } from 'radashi';

/** The right to proceed. Releasing it again does nothing. */
export interface Permit {
  release(): void;
}

export interface WaitOptions {
  readonly timeoutMs: number;
  readonly signal?: AbortSignal;
  /**
   * Asked each time that the wait runs out. A result above 0 extends it by that many milliseconds.
   */
  readonly extendMs?: () => number;
}

const TIMED_OUT = Symbol('timed out');

/** A counting semaphore. Waiters get their permits in order of arrival. */
export class Semaphore {
  private readonly queue: PermitQueue;

  constructor(permits: number) {
    this.queue = new PermitQueue(permits);
  }

  /** The number of callers that wait for a permit. */
  get waiting(): number {
    return this.queue.queueLength;
  }

  /** Whether no permit is held. */
  get isIdle(): boolean {
    return this.queue.capacity === this.queue.maxCapacity;
  }

  /** Resolves to `undefined` when the time runs out, and throws the reason if `signal` aborts. */
  tryAcquire(options: WaitOptions): Promise<Permit | undefined> {
    options.signal?.throwIfAborted();
    return this.queue.capacity > 0 ? this.queue.acquire() : this.waitForPermit(options);
  }

  /** Holds a permit while `work` runs, which is never before this call has returned. */
  async run<T>(work: () => T | Promise<T>, signal?: AbortSignal): Promise<T> {
    signal?.throwIfAborted();
    // radashi would leave its listener on the signal of a caller that does not have to wait.
    const permit = await this.queue.acquire(this.queue.capacity > 0 ? undefined : { signal });
    try {
      return await work();
    } finally {
      permit.release();
    }
  }

  private async waitForPermit({
    timeoutMs,
    signal,
    extendMs,
  }: WaitOptions): Promise<Permit | undefined> {
    const wait = new AbortController();
    const abort = (): void => wait.abort(signal?.reason);
    const expire = (): void => {
      const extraMs = extendMs?.() ?? 0;
      if (extraMs > 0) timer = setTimeout(expire, extraMs);
      else wait.abort(TIMED_OUT);
    };
    let timer = setTimeout(expire, timeoutMs);
    signal?.addEventListener('abort', abort);
    try {
      return await this.queue.acquire({ signal: wait.signal });
    } catch (error) {
      if (error === TIMED_OUT) return undefined;
      throw error;
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
    }
  }
}

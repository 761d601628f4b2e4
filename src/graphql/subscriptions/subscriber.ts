import type { ExecutionResult } from 'graphql';
import { Signal } from '../../changes/signal';
import type { Position } from '../../changes/feed';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { ApiRequest } from '../api-types';

/** Past this many waiting events, a subscriber is given no more until it has taken some. */
const MAX_QUEUED_EVENTS = 100;

interface Waiting {
  readonly result: ExecutionResult;
  readonly since: number;
  readonly release?: () => void;
}

/** One client's stream: the events that wait for it, and its position in the feed. */
export class Subscriber implements AsyncIterableIterator<ExecutionResult> {
  /** Called when a full queue has room again, and when the stream has ended. */
  onChange: () => void = () => undefined;
  hasEnded = false;
  /** It has kept others waiting once, and is not waited for again. */
  isStraggler = false;
  private readonly queue: Waiting[] = [];
  private readonly arrived = new Signal();
  private failure: Error | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    readonly request: ApiRequest,
    /** Everything up to here has been queued or passed over. */
    public position: Position,
    private readonly maxWaitMs: number,
  ) {
    if (request.signal?.aborted) this.leave();
    else request.signal?.addEventListener('abort', this.leave);
  }

  get isFull(): boolean {
    return this.queue.length >= MAX_QUEUED_EVENTS;
  }

  push(result: ExecutionResult): void {
    if (this.hasEnded) return;
    try {
      this.queue.push({
        result,
        since: performance.now(),
        release: this.request.holdEvent?.(result),
      });
    } catch (refusal) {
      return this.end(refusal);
    }
    this.timer ??= setTimeout(this.dropIfSlow, this.maxWaitMs).unref();
    this.arrived.notify();
  }

  /** The client still gets what is queued, and then the failure. */
  end(failure?: unknown): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    this.failure = failure as Error | undefined;
    this.request.signal?.removeEventListener('abort', this.leave);
    this.arrived.notify();
    this.onChange();
  }

  async next(): Promise<IteratorResult<ExecutionResult, undefined>> {
    while (this.queue.length === 0 && !this.hasEnded) await this.arrived.wait();
    const event = this.queue.shift();
    event?.release?.();
    if (event && this.queue.length === MAX_QUEUED_EVENTS - 1) this.onChange();
    if (event) return { done: false, value: event.result };
    const { failure } = this;
    this.failure = undefined;
    if (failure) throw failure;
    return { done: true, value: undefined };
  }

  return(): Promise<IteratorResult<ExecutionResult, undefined>> {
    this.leave();
    return Promise.resolve({ done: true, value: undefined });
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  private readonly leave = (): void => {
    clearTimeout(this.timer);
    for (const { release } of this.queue.splice(0)) release?.();
    this.end();
    this.failure = undefined;
  };

  private readonly dropIfSlow = (): void => {
    const [oldest] = this.queue;
    this.timer = undefined;
    if (!oldest) return;
    const remainingMs = oldest.since + this.maxWaitMs - performance.now();
    if (remainingMs > 0) {
      this.timer = setTimeout(this.dropIfSlow, remainingMs).unref();
      return;
    }
    const message =
      `This client left an event unread for ${this.maxWaitMs} ms (slowSubscriberMs). ` +
      'Subscribe again, with "after" set to the cursor of the last event that it got.';
    this.leave();
    this.failure = new StoreweaveError('LIMIT_EXCEEDED', message);
  };
}

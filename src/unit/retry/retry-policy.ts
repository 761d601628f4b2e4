import { StoreweaveError } from '../../errors/storeweave-error';
import type { RetryOptions } from '../../commit/options';

/**
 * A dropped connection is worth another try or two; a store that is down should fail the request
 * quickly.
 */
const OUTAGE_RETRIES = 2;
const OUTAGE_WINDOW_MS = 1000;

/** Decides, for one unit of work, whether and when to run it again. */
export class RetryPolicy {
  private readonly options: Required<RetryOptions>;
  private readonly startedAt = performance.now();
  private failures = 0;
  private outages = 0;

  constructor(options: RetryOptions, leaseMs: number) {
    const {
      attempts = 200,
      backoff = 'exponential',
      delayMs = 5,
      jitter = true,
      timeoutMs = 3 * leaseMs,
    } = options;
    this.options = {
      attempts,
      backoff,
      delayMs,
      jitter,
      timeoutMs,
      maxDelayMs: options.maxDelayMs ?? Math.max(delayMs, 100),
    };
  }

  get hasFailed(): boolean {
    return this.failures > 0;
  }

  get hasAttemptsLeft(): boolean {
    return (
      this.failures + 1 < this.options.attempts &&
      performance.now() - this.startedAt < this.options.timeoutMs
    );
  }

  /** The milliseconds to wait before the next attempt, or `undefined` to give up. */
  delayAfter(error: unknown): number | undefined {
    if (!(error instanceof StoreweaveError && error.retryable && this.hasAttemptsLeft)) {
      return undefined;
    }
    if (error.code === 'STORE_UNAVAILABLE') {
      if (
        ++this.outages > OUTAGE_RETRIES ||
        performance.now() - this.startedAt > OUTAGE_WINDOW_MS
      ) {
        return undefined;
      }
    }
    const delay = this.delay(this.failures++);
    return this.options.jitter ? delay * (1 - Math.random() / 2) : delay;
  }

  private delay(earlierFailures: number): number {
    const { backoff, delayMs, maxDelayMs } = this.options;
    if (backoff === 'fixed') return delayMs;
    if (backoff === 'random') return delayMs + Math.random() * (maxDelayMs - delayMs);
    return Math.min(maxDelayMs, delayMs * 2 ** earlierFailures);
  }
}

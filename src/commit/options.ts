import { SetupError } from '../errors/setup-error';

export type Isolation = 'readCommitted' | 'serializable';

export interface RetryOptions {
  /** Runs of the unit, the first included. 1 turns retrying off. Default 200. */
  readonly attempts?: number;
  /** The wait stays at `delayMs`, doubles from it (the default), or is drawn between it and `maxDelayMs`. */
  readonly backoff?: 'fixed' | 'exponential' | 'random';
  /** Default 5. */
  readonly delayMs?: number;
  /** Default 100. */
  readonly maxDelayMs?: number;
  /** Shortens each wait by up to half, at random, so that rivals drift apart. Default true. */
  readonly jitter?: boolean;
  /** No attempt starts later than this after the first. Default three leases. */
  readonly timeoutMs?: number;
}

export interface CommitOptions {
  /** How long a silent process may hold up others before its unit is aborted. Default 5000. */
  readonly leaseMs?: number;
  /** How long to wait for a lock in a store before giving up with `CONFLICT`. Default 1000. */
  readonly lockTimeoutMs?: number;
  /** How often this process looks for what others left unfinished. Default two fifths of the lease. */
  readonly sweepIntervalMs?: number;
  /** How long an `Idempotency-Key` is remembered. Default 24 hours. */
  readonly idempotencyTtlMs?: number;
  readonly retry?: RetryOptions;
}

/** A decision that its owner did not remove stays this many leases, so that the owner can still learn it. */
export const DECISION_LEASES = 6;

export function checkCommitOptions({ retry, ...durations }: CommitOptions): void {
  for (const [name, value] of Object.entries(durations)) {
    if (value !== undefined && !(value > 0 && Number.isFinite(value))) {
      throw new SetupError(`commit.${name} must be a number of milliseconds above 0.`);
    }
  }
  checkRetryOptions(retry);
}

export function checkRetryOptions({ attempts = 1, backoff = 'fixed', ...rest }: RetryOptions = {}): void {
  if (!(Number.isInteger(attempts) && attempts >= 1))
    throw new SetupError('retry.attempts must be a whole number from 1.');
  if (!['fixed', 'exponential', 'random'].includes(backoff)) {
    throw new SetupError('retry.backoff must be "fixed", "exponential" or "random".');
  }
  for (const name of ['delayMs', 'maxDelayMs', 'timeoutMs'] as const) {
    if (!((rest[name] ?? 0) >= 0)) throw new SetupError(`retry.${name} must be a number of milliseconds.`);
  }
}

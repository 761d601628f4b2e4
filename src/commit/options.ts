import { SetupError } from '../errors/setup-error';

/**
 * How far a unit of work is protected from concurrent commits.
 *
 * - `readCommitted`: it reads only committed data, and its commit fails with `CONFLICT` if someone
 *   else has changed a column that it changes.
 * - `serializable`: its commit also repeats every read, and fails with `CONFLICT` if a result
 *   differs.
 */
export type Isolation = 'readCommitted' | 'serializable';

/** How often and how soon a unit of work is run again after a conflict. */
export interface RetryOptions {
  /**
   * The largest number of runs, including the first. 1 turns retrying off.
   *
   * @defaultValue 200
   */
  readonly attempts?: number;
  /**
   * How the wait between runs develops. `fixed` keeps it at `delayMs`, `exponential` doubles it
   * each time, and `random` picks it between `delayMs` and `maxDelayMs`.
   *
   * @defaultValue `'exponential'`
   */
  readonly backoff?: 'fixed' | 'exponential' | 'random';
  /**
   * The first wait, in milliseconds.
   *
   * @defaultValue 5
   */
  readonly delayMs?: number;
  /**
   * The longest wait, in milliseconds.
   *
   * @defaultValue 100
   */
  readonly maxDelayMs?: number;
  /**
   * Whether to shorten each wait at random by up to half, so that competing requests do not collide
   * again.
   *
   * @defaultValue true
   */
  readonly jitter?: boolean;
  /**
   * The time after the first run at which no further run is started, in milliseconds.
   *
   * @defaultValue Three times `commit.leaseMs`
   */
  readonly timeoutMs?: number;
}

/** The time-outs and retries of commits. */
export interface CommitOptions {
  /**
   * How long a server that has stopped responding can block others before its unfinished commit is
   * aborted, in milliseconds. A commit on a live server may take longer.
   *
   * @defaultValue 5,000
   */
  readonly leaseMs?: number;
  /**
   * How long to wait for a lock in a SQL store before failing with `CONFLICT`, in milliseconds.
   *
   * @defaultValue 1,000
   */
  readonly lockTimeoutMs?: number;
  /**
   * How often each server looks for commits that another left unfinished, in milliseconds.
   *
   * @defaultValue Two fifths of `leaseMs`
   */
  readonly sweepIntervalMs?: number;
  /**
   * How long an idempotency key and its result are remembered, in milliseconds.
   *
   * @defaultValue 24 hours
   */
  readonly idempotencyTtlMs?: number;
  /** How mutations and `app.transact` retry after a conflict. */
  readonly retry?: RetryOptions;
}

/**
 * A decision that its owner did not remove is kept for this many leases, so that a stalled owner
 * can still learn the outcome.
 */
export const DECISION_LEASES = 6;

export function checkCommitOptions({ retry, ...durations }: CommitOptions): void {
  for (const [name, value] of Object.entries(durations)) {
    if (value !== undefined && !(value > 0 && Number.isFinite(value))) {
      throw new SetupError(`commit.${name} must be a number of milliseconds above 0.`);
    }
  }
  checkRetryOptions(retry);
}

export function checkRetryOptions({
  attempts = 1,
  backoff = 'fixed',
  ...rest
}: RetryOptions = {}): void {
  if (!(Number.isInteger(attempts) && attempts >= 1)) {
    throw new SetupError('retry.attempts must be a whole number from 1.');
  }
  if (!['fixed', 'exponential', 'random'].includes(backoff)) {
    throw new SetupError('retry.backoff must be "fixed", "exponential" or "random".');
  }
  for (const name of ['delayMs', 'maxDelayMs', 'timeoutMs'] as const) {
    if (!((rest[name] ?? 0) >= 0)) {
      throw new SetupError(`retry.${name} must be a number of milliseconds.`);
    }
  }
}

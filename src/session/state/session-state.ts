import { StoreweaveError } from '../../errors/storeweave-error';
import { Planner } from '../../query/planner';
import type { CallContext, DataSource } from '../../query/reader';
import type { UnitOfWork } from '../../unit/unit-of-work';
import type { SessionSettings, StateOptions } from './settings';

/** A call context whose statement listener `session.statements` can replace for a while. */
export type LiveContext = { -readonly [Member in keyof CallContext]: CallContext[Member] };

/**
 * A session's current unit of work, and how far the session has got with it. It knows nothing of
 * the caller, of entities, or of the parts that read and write them.
 */
export class SessionState {
  #unit: UnitOfWork;
  #planner: Planner;
  #epoch = 0;
  #failure: Error | undefined;
  #isExposed = false;
  #isCommitting = false;
  #hasEnded = false;

  /** Reads go to `source`, which differs from the unit only in a view of an earlier position. */
  constructor(
    readonly settings: SessionSettings,
    readonly options: StateOptions,
    readonly context: LiveContext,
    unit: UnitOfWork,
    source: DataSource = unit,
  ) {
    this.#unit = unit;
    this.#planner = new Planner(source, settings.limits, context);
  }

  get unit(): UnitOfWork {
    return this.#unit;
  }

  get planner(): Planner {
    return this.#planner;
  }

  /** Rises with every write and every new unit. Relations loaded in an earlier epoch are stale. */
  get epoch(): number {
    return this.#epoch;
  }

  /** Why this unit of work can no longer be committed. */
  get failure(): Error | undefined {
    return this.#failure;
  }

  /** Whether application code holds instances, so that a flush has to compare every snapshot. */
  get isExposed(): boolean {
    return this.#isExposed;
  }

  /** Whether the last flush of the last unit is over, so that a write would come too late. */
  get isCommitting(): boolean {
    return this.#isCommitting;
  }

  /** After its last unit of work a session still reads, as a read-only one does. */
  get hasEnded(): boolean {
    return this.#hasEnded;
  }

  get isTracking(): boolean {
    return !this.options.readOnly && !this.#hasEnded;
  }

  advanceEpoch(): void {
    this.#epoch++;
  }

  /** Keeps this unit from being committed. Returns the first cause, which later flushes throw. */
  fail(error: Error): Error {
    this.#failure ??= error;
    return this.#failure;
  }

  markExposed(): void {
    this.#isExposed = true;
  }

  beginCommit(): void {
    this.#isCommitting = true;
  }

  cancelCommit(): void {
    this.#isCommitting = false;
  }

  /** Moves on to the next unit of work, after a commit or a rollback. */
  startUnit(unit: UnitOfWork): void {
    this.#unit = unit;
    this.#planner = new Planner(unit, this.settings.limits, this.context);
    this.#failure = undefined;
    this.advanceEpoch();
  }

  end(): void {
    this.#hasEnded = true;
    this.advanceEpoch();
  }

  assertWritable(): void {
    if (this.options.readOnly) {
      const message =
        'This session is read-only. Write in a mutation, or open a session that is not.';
      throw new StoreweaveError('FORBIDDEN', message);
    }
    if (this.#hasEnded || this.#isCommitting) {
      const message =
        'This session has ended, and takes no more writes. Await them, or open another.';
      throw new StoreweaveError('BAD_USER_INPUT', message);
    }
  }
}

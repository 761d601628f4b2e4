import { EventEmitter } from 'node:events';
import { silentLogger, type Logger } from '../errors/logger';
import { hasCode, type StoreweaveError } from '../errors/storeweave-error';
import type { EntityModel } from '../model/model';
import { DEFAULT_DATA_LIMITS } from '../query/limits';
import type { CallContext } from '../query/reader';
import type { Participant, StoreSet } from '../stores/store-set';
import type { TransactionWriter } from '../stores/transaction';
import type { EntityCache } from './cache/entity-cache';
import type { CommitEvents } from '../commit/events';
import {
  checkRetryOptions,
  type CommitOptions,
  type Isolation,
  type RetryOptions,
} from '../commit/options';
import { hasTransactions, OpenTransactions } from '../unit-state/open-transactions';
import { ReadSet } from '../unit-state/read-set';
import { Recovery } from '../commit/recovery/recovery';
import type { StuckWrite } from '../commit/recovery/stuck-writes';
import { Sweeper, type SweepResult, type UnsettledUnit } from '../commit/recovery/sweeper';
import { untilApplied } from '../commit/recovery/until-applied';
import { Receipt, type Idempotency } from './retry/receipt';
import { RetryPolicy } from './retry/retry-policy';
import { RowWaitQueue, type RowQueues } from '../unit-state/row-wait-queue';
import { UnitOfWork, type Recorder } from './unit-of-work';
import { withTimeout, sleep } from '../async/waiting';
import { WriteSet } from '../unit-state/write-set';

export type { Idempotency, Isolation, RetryOptions };

export interface UnitOptions {
  readonly isolation?: Isolation;
  readonly context?: CallContext;
  readonly maxRows?: number;
  /** A promise not to write, which lets the unit read from the cache. */
  readonly readOnly?: boolean;
  /** For Storeweave's own housekeeping, which emits no events. */
  readonly silent?: boolean;
}

export interface RunOptions extends UnitOptions {
  readonly retry?: RetryOptions;
  /** With this, the work's result must be JSON. */
  readonly idempotency?: Idempotency;
}

export interface RecoveryReport extends SweepResult {
  /** The units that were finished, and those that were undone. */
  readonly committed: string[];
  readonly aborted: string[];
}

const DEFAULT_IDEMPOTENCY_TTL_MS = 24 * 3600 * 1000;
const CLOSING_MS = 3000;
/** A conflict that took this long to show was probably a wait for a lock. */
const BLOCKED_MS = 150;

/**
 * Begins, commits and retries units of work. It holds no state that another process would need to
 * recover them.
 */
export class Coordinator {
  readonly events = new EventEmitter<CommitEvents>();
  /** Set by the change feed. */
  recorder: Recorder | undefined;
  cache: EntityCache | undefined;
  private readonly recovery: Recovery;
  private readonly sweeper: Sweeper;
  private readonly queues: RowQueues = new Map();
  private sweeping = false;

  constructor(
    readonly stores: StoreSet,
    private readonly options: CommitOptions & {
      readonly logger?: Logger;
      readonly maxRows?: number;
    } = {},
  ) {
    this.recovery = new Recovery(stores, this.events);
    this.sweeper = new Sweeper(stores, this.recovery, options.logger ?? silentLogger);
  }

  get oldestUnsettledMs(): number {
    return this.sweeper.oldestUnsettledMs;
  }

  /** The units that this process's sweeper last had to leave. */
  get leftUnsettled(): UnsettledUnit[] {
    return this.sweeper.leftUnsettled;
  }

  /**
   * Throws `SetupError` for a SQL server that may have to prepare and cannot. It skips one that is
   * down.
   */
  async assertCanCommit(): Promise<void> {
    const used = this.stores.participants.filter(
      (participant) =>
        participant.system &&
        participant.entities.some((entity) => entity.origin !== 'system' && !entity.readOnly),
    );
    const check = (writer: TransactionWriter): Promise<void> =>
      writer.assertCanPrepare().catch((error: unknown) => {
        if (!hasCode(error, 'STORE_UNAVAILABLE')) throw error;
      });
    await Promise.all(
      used
        .filter(hasTransactions)
        .slice(1)
        .map(({ store }) => check(store.writer as TransactionWriter)),
    );
  }

  /** Starts the sweeper. */
  start(): void {
    if (!this.sweeping) {
      this.sweeper.start(this.options.sweepIntervalMs ?? 0.4 * this.stores.leaseMs);
    }
    this.sweeping = true;
  }

  async close(): Promise<void> {
    await withTimeout(this.sweeper.stop(), CLOSING_MS);
  }

  /** Waits until every partly visible unit is fully applied to these entities. */
  async untilApplied(entities: readonly EntityModel[]): Promise<void> {
    await Promise.all(entities.map((entity) => untilApplied(this.stores, this.recovery, entity)));
  }

  /** Has recovery cover an entity from outside the model, which units are going to write. */
  watch(entity: EntityModel): void {
    this.recovery.watch(entity);
  }

  begin(options: UnitOptions = {}): UnitOfWork {
    return this.unit(options, new RowWaitQueue(this.queues));
  }

  /**
   * Commits when `work` returns and rolls back when it throws. After a conflict it runs `work`
   * again in a new unit.
   */
  async run<T>(work: (unit: UnitOfWork) => T | Promise<T>, options: RunOptions = {}): Promise<T> {
    const { idempotency, context = {}, retry } = options;
    if (retry) checkRetryOptions(retry);
    const policy = new RetryPolicy({ ...this.options.retry, ...retry }, this.stores.leaseMs);
    const receipt = idempotency && new Receipt(this.stores, this.recovery, idempotency, context);
    const rowQueue = new RowWaitQueue(this.queues);
    const embeddedFirst = new Set<Participant>();
    try {
      for (;;) {
        const startedAt = performance.now();
        try {
          return await this.attempt(
            work,
            this.unit(options, rowQueue, policy, embeddedFirst),
            receipt,
          );
        } catch (error) {
          const delay = context.signal?.aborted ? undefined : policy.delayAfter(error);
          if (delay === undefined) throw error;
          this.events.emit('retry', { code: (error as StoreweaveError).code });
          if (rowQueue.justWaited()) continue;
          const blocked = hasCode(error, 'CONFLICT') && performance.now() - startedAt > BLOCKED_MS;
          await Promise.all([
            sleep(delay),
            blocked && withTimeout(this.recovery.settleAllBranches(), BLOCKED_MS),
          ]);
        }
      }
    } finally {
      rowQueue.release();
    }
  }

  /**
   * Settles unfinished units now, waiting out the lease of those whose owners may still be alive.
   */
  async recover(): Promise<RecoveryReport> {
    const settled = { committed: new Set<string>(), aborted: new Set<string>() };
    const note = ({ unit, outcome }: CommitEvents['recovery'][0]): unknown =>
      settled[outcome].add(unit);
    this.events.on('recovery', note);
    try {
      const deadline = performance.now() + 1.5 * this.stores.leaseMs;
      let result = await this.sweeper.sweep('settle');
      // Units that begin from now on are live ones, and not worth waiting for.
      const found = new Set(result.unsettled.map(({ unit }) => unit));
      const left = (): SweepResult['unsettled'] =>
        result.unsettled.filter(({ unit }) => found.has(unit));
      while (left().some(({ problem }) => !problem) && performance.now() < deadline) {
        await sleep(this.stores.leaseMs / 10);
        result = await this.sweeper.sweep('settle');
      }
      // A unit is settled part by part, and counts only once no part is left.
      const isGone = (unit: string): boolean => !left().some((each) => each.unit === unit);
      return {
        committed: [...settled.committed].filter(isGone),
        aborted: [...settled.aborted].filter(isGone),
        unsettled: left(),
        failures: result.failures,
      };
    } finally {
      this.events.off('recovery', note);
    }
  }

  /** Lists unfinished units, live ones included, and changes nothing. */
  unsettled(): Promise<SweepResult> {
    return this.sweeper.sweep('list');
  }

  /** Like `unsettled`, and asks the stores whether they would take the writes of overdue units. */
  inspect(): Promise<SweepResult> {
    return this.sweeper.sweep('inspect');
  }

  /**
   * Drops the writes of a committed unit that their stores reject. The rest of the unit stays
   * saved.
   */
  discard(unit: string, onDiscarded: (store: string, write: StuckWrite) => void): Promise<void> {
    return this.sweeper.discard(unit, onDiscarded);
  }

  private unit(
    { isolation, context = {}, maxRows, silent, readOnly }: UnitOptions,
    rowQueue: RowWaitQueue,
    policy?: RetryPolicy,
    embeddedFirst?: Set<Participant>,
  ): UnitOfWork {
    const writes = new WriteSet(maxRows ?? this.options.maxRows ?? DEFAULT_DATA_LIMITS.maxUnitRows);
    const reads = isolation === 'serializable' ? new ReadSet() : undefined;
    const { stores, recovery } = this;
    return new UnitOfWork(
      {
        stores,
        recovery,
        writes,
        reads,
        transactions: new OpenTransactions(policy?.hasAttemptsLeft ? embeddedFirst : undefined),
        context,
        rowQueue,
        cache: this.cache,
        readOnly,
        contended: policy?.hasFailed ?? false,
      },
      silent ? new EventEmitter<CommitEvents>() : this.events,
      policy?.hasAttemptsLeft,
      this.recorder,
    );
  }

  private async attempt<T>(
    work: (unit: UnitOfWork) => T | Promise<T>,
    unit: UnitOfWork,
    receipt: Receipt | undefined,
  ): Promise<T> {
    const earlier = receipt && (await receipt.earlierResult());
    if (earlier) return earlier.result as T;
    try {
      const result = await work(unit);
      receipt?.addTo(unit, result, this.options.idempotencyTtlMs ?? DEFAULT_IDEMPOTENCY_TTL_MS);
      await unit.commit();
      return result;
    } catch (error) {
      await unit.rollback();
      if (
        !receipt ||
        hasCode(error, 'COMMIT_UNKNOWN', 'STORE_UNAVAILABLE') ||
        (hasCode(error, 'CONFLICT') && error.retryable)
      ) {
        throw error;
      }
      // The failure may have been caused by a duplicate request that committed first.
      const first = await receipt.resultOnceSettled();
      if (!first) throw error;
      return first.result as T;
    }
  }
}

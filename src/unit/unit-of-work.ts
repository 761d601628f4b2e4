import type { EventEmitter } from 'node:events';
import { hasCode, StoreweaveError } from '../errors/storeweave-error';
import type { ColumnModel, EntityModel, Row } from '../model/model';
import { keyId } from '../model/values/identity';
import { sameAs } from '../query/filter';
import { sizeOfRow } from '../query/memory/sizes';
import { keepRows } from '../query/plan/row-buffers';
import { conflict } from '../stores/store-errors';
import type { Participant } from '../stores/store-set';
import { matchingRows } from '../query/matching-rows';
import type { CommitEvents } from '../commit/events';
import { groupBy } from '../query/lists';
import { Commit } from '../commit/protocol/commit';
import { planCommit } from '../commit/protocol/commit-plan';
import { hasTransactions } from '../unit-state/open-transactions';
import { syncTransaction } from '../commit/protocol/transaction-writes';
import { UnitReader, type UnitState } from './unit-reader';
import { rowName } from '../unit-state/row-wait-queue';
import { newUnitId } from '../commit/unit-id';
import { EarlyChecks } from './writes/early-checks';
import { GeneratedKeys } from './writes/generated-keys';
import {
  isBlind,
  isHold,
  type NetWrite,
  type RowChange,
  type WriteSet,
} from '../unit-state/write-set';

export type { RowChange };
export type Outcome = 'committed' | 'rolledBack' | 'unknown';

/** Adds to each unit the records of its changes, after all its other writes. */
export interface Recorder {
  record(unit: UnitOfWork): Promise<void>;
  /** What to report in place of an error that concerns those records. */
  explain(error: unknown): unknown;
}

/** A unit with more rows than this does not queue for them, as it would hold up too many others. */
const MAX_QUEUED_ROWS = 200;
/** What the unit keeps for each write, apart from its values. */
const WRITE_BYTES = 600;
/**
 * A written value is copied twice, even if rows share it: into a parameter or an intent, and into
 * the driver's message.
 */
const WRITTEN_COPIES = 2;

/** Buffers writes to any stores, shows them to its own reads, and commits them together. */
export class UnitOfWork extends UnitReader {
  private readonly keys: GeneratedKeys;
  private readonly finalSteps: (() => void | Promise<void>)[] = [];
  private readonly listeners: ((outcome: Outcome) => void)[] = [];
  private chosenId: string | undefined;
  private earlyChecks: EarlyChecks | undefined;
  private sealed = false;

  constructor(
    state: UnitState,
    private readonly events: EventEmitter<CommitEvents>,
    /**
     * Whether a conflict leads to a retry, which then keeps this attempt's place in the row queues.
     */
    private readonly willRetry = false,
    private readonly recorder?: Recorder,
  ) {
    super(state);
    this.keys = new GeneratedKeys(state, (query) => this.readUnchecked(query));
  }

  /** The id is chosen as late as possible, since the unit's lease starts at the time in it. */
  get id(): string {
    return (this.chosenId ??= newUnitId());
  }

  /**
   * For looking at the writes so far and for taking them back. New ones go through this unit's own
   * methods.
   */
  get writes(): Pick<
    WriteSet,
    'journal' | 'of' | 'retract' | `${'set' | 'release' | 'rollBackTo'}Savepoint`
  > {
    return this.state.writes;
  }

  get checks(): EarlyChecks {
    const { writes, reads } = this.state;
    return (this.earlyChecks ??= new EarlyChecks(writes, reads, (query) =>
      this.readUnchecked(query),
    ));
  }

  /** With `hasNewKey`, Storeweave generated the key, so early checks need not look it up. */
  insert(entity: EntityModel, row: Row, hasNewKey = false): void {
    this.assertOpen();
    this.charge(row);
    this.state.writes.insert(entity, row, hasNewKey);
    this.keys.noteWritten(entity, row);
  }

  /**
   * The commit is a `CONFLICT` if a changed column, or one in `guard`, no longer has its value in
   * `before`.
   */
  update(entity: EntityModel, before: Row, changes: Row, guard: readonly ColumnModel[] = []): void {
    this.assertOpen();
    this.charge(changes);
    this.state.writes.update(entity, before, changes, guard);
    this.keys.noteWritten(entity, changes);
  }

  delete(entity: EntityModel, before: Row, guard: readonly ColumnModel[] = []): void {
    this.assertOpen();
    this.state.writes.delete(entity, before, guard);
  }

  /** Generates keys. `beside` lists the explicit keys of rows that the caller has yet to insert. */
  nextKeys(entity: EntityModel, count: number, beside: readonly unknown[] = []): Promise<bigint[]> {
    return this.keys.next(entity, count, beside);
  }

  /**
   * Keeps the keys that this unit writes from moving the counters of generated keys, which
   * everybody shares.
   */
  leaveCounters(): void {
    this.keys.movesCounters = false;
  }

  /**
   * Reads the rest of the rows that were written without a read. `pending` shows them whole only
   * after this.
   */
  completeRows(): Promise<void> {
    return this.complete(this.state.writes.all().filter(isBlind));
  }

  /**
   * Runs inside the unit's transaction, after its writes so far, where the store has transactions.
   */
  async raw(
    storeName: string,
    statement: unknown,
    parameters: readonly unknown[] = [],
  ): Promise<unknown> {
    const participant = this.state.stores.named(storeName);
    const { store, system } = participant;
    if (this.ended || !system || !hasTransactions(participant)) {
      if (!store.raw) {
        throw new StoreweaveError(
          'BAD_USER_INPUT',
          `The store "${storeName}" takes no raw statements.`,
        );
      }
      return store.raw(statement, parameters, this.state.context);
    }
    if (typeof statement !== 'string') {
      throw new StoreweaveError('BAD_USER_INPUT', `The store "${storeName}" takes SQL text.`);
    }
    await this.completeRecorded();
    await this.ensureShards();
    await this.keys.reportChosen();
    await this.transactionOn(participant);
    this.state.transactions.written.add(participant);
    return (await syncTransaction(this.state, participant)).raw(statement, parameters);
  }

  altersRows(entity: EntityModel): Promise<boolean> | undefined {
    return this.state.stores.of(entity).store.altersRows?.(entity);
  }

  /**
   * For a store that `altersRows`: makes the writes so far in its transaction, and reads these rows
   * there.
   */
  async readBack(entity: EntityModel, keys: readonly Row[]): Promise<Row[]> {
    const participant = this.state.stores.of(entity);
    await this.completeRecorded();
    await this.getReadyToWrite();
    await this.transactionOn(participant);
    const transaction = await syncTransaction(this.state, participant);
    const filter = sameAs(entity.key, keys);
    return matchingRows(
      transaction.read({ entity, filter, order: [] }, this.state.context),
      filter,
    );
  }

  changes(): RowChange[] {
    const changes = this.state.writes.all().filter((write) => !isHold(write));
    return changes.map(({ entity, before, after }) => ({ entity, before, after }));
  }

  writtenStores(): Participant[] {
    const { stores, writes, transactions } = this.state;
    return [
      ...new Set([...transactions.written, ...writes.all().map(({ entity }) => stores.of(entity))]),
    ];
  }

  /** The step runs when `commit` is called, and may still write. */
  beforeCommit(step: () => void | Promise<void>): void {
    this.finalSteps.push(step);
  }

  afterEnd(listener: (outcome: Outcome) => void): void {
    this.listeners.push(listener);
  }

  async commit(): Promise<void> {
    this.assertOpen();
    const startedAt = performance.now();
    try {
      for (const step of this.finalSteps) await step();
      if (this.recorder && this.state.writes.hasRecorded) {
        await this.completeRecorded();
        await this.recorder.record(this);
      }
      this.sealed = true;
      await this.runProtocol();
    } catch (error) {
      await this.end(hasCode(error, 'COMMIT_UNKNOWN') ? 'unknown' : 'rolledBack');
      throw await this.keys.explain(this.recorder?.explain(error) ?? error);
    }
    if (!this.state.writes.isEmpty && this.events.listenerCount('commit') > 0) {
      this.events.emit('commit', {
        ...countsOf(this.changes()),
        durationMs: performance.now() - startedAt,
      });
    }
    await this.end('committed');
  }

  async rollback(): Promise<void> {
    if (!this.sealed) await this.end('rolledBack');
  }

  private async runProtocol(): Promise<void> {
    const { writes, reads, transactions, context } = this.state;
    if (writes.isEmpty && !reads && transactions.participants.length === 0) return;
    context.signal?.throwIfAborted();
    await this.getReadyToWrite();
    // Past this point a cancelled request must not interrupt a store half way.
    const scope = {
      ...this.state,
      unit: this.id,
      context: { onStatement: context.onStatement },
      memory: context.memory,
    };
    try {
      await new Commit(scope, await planCommit(scope), context.signal).run();
    } finally {
      // This runs after a failure too: the outcome may be unknown, or a reader may have cached
      // writes that were then undone.
      if (this.state.cache) await this.state.cache.invalidate(writes.all());
    }
  }

  private async getReadyToWrite(): Promise<void> {
    await this.complete(
      this.state.writes.all().filter((write) => isBlind(write) && needsWholeRow(write)),
    );
    await this.ensureShards();
    await this.keys.reportChosen();
    await this.awaitTurn();
  }

  /**
   * Creates missing shards, unless this unit's own locks could block that. In that case the store
   * later asks for a retry.
   */
  private async ensureShards(): Promise<void> {
    const { stores, writes, reads, transactions } = this.state;
    if (!stores.participants.some(({ store }) => store.ensureShards)) return;
    const inserts = writes
      .all()
      .filter(({ entity, before, after }) => entity.shard && !before && after);
    for (const [entity, group] of groupBy(inserts, (write) => write.entity)) {
      const participant = stores.of(entity);
      if (
        !participant.system ||
        (transactions.find(participant) && (reads ?? participant.store.embedded))
      ) {
        continue;
      }
      await participant.store.ensureShards?.(
        entity,
        group.map(({ after }) => after as Row),
      );
    }
  }

  private async awaitTurn(): Promise<void> {
    const { writes, reads, transactions, rowQueue } = this.state;
    // Waiting here while holding locks in a store would keep the unit ahead of us waiting too.
    if (transactions.participants.length > 0) return;
    const changed = writes.all().filter((write) => write.before);
    const rows = changed.map(({ entity, key }) => rowName(entity, key));
    const read = (reads?.reads ?? []).flatMap(({ query, rows: seen }) =>
      seen.length > MAX_QUEUED_ROWS ? [] : seen.map((row) => rowName(query.entity, row)),
    );
    const wanted = rows.length + read.length <= MAX_QUEUED_ROWS ? [...rows, ...read] : rows;
    if (wanted.length === 0 || wanted.length > MAX_QUEUED_ROWS) return;
    // What was read before the wait is most likely stale, and a second run is cheaper than a failed
    // commit.
    if ((await rowQueue.take(wanted)) && this.willRetry && changed.length > 0) {
      throw conflict(changed[0]?.entity);
    }
  }

  /**
   * The change feed needs each row as it was, which cannot be read once the store has the write.
   */
  private completeRecorded(): Promise<void> {
    return this.complete(
      this.state.writes.all().filter((write) => write.entity.changes && isBlind(write)),
    );
  }

  private async complete(blind: readonly NetWrite[]): Promise<void> {
    for (const [entity, group] of groupBy(blind, (write) => write.entity)) {
      const filter = sameAs(
        entity.key,
        group.map((write) => write.key),
      );
      const rows = await keepRows(
        this.state.context,
        this.read({ entity, filter, order: [] }, this.state.context).batches,
      );
      const byKey = new Map(rows.map((row) => [keyId(entity, row), row]));
      for (const write of group) {
        const stored = byKey.get(keyId(entity, write.key));
        if (!stored) throw conflict(entity);
        this.state.writes.complete(write, stored);
      }
    }
  }

  private async end(outcome: Outcome): Promise<void> {
    if (this.ended) return;
    this.ended = true;
    this.sealed = true;
    await this.state.transactions.rollBackAll();
    if (!this.willRetry) this.state.rowQueue.release();
    if (outcome !== 'committed' && !this.state.writes.isEmpty) {
      this.events.emit(outcome === 'unknown' ? 'unknown' : 'rollback');
    }
    for (const listener of this.listeners) listener(outcome);
  }

  private charge(values: Row): void {
    this.state.context.memory?.charge(WRITE_BYTES + WRITTEN_COPIES * sizeOfRow(values));
  }

  private assertOpen(): void {
    if (this.sealed) {
      throw new StoreweaveError(
        'BAD_USER_INPUT',
        'This unit of work has ended, and takes no more writes.',
      );
    }
  }
}

/** A constraint over several columns cannot be checked from some of them. */
function needsWholeRow({ entity, before }: NetWrite): boolean {
  const isUnknown = ({ property }: ColumnModel): boolean => before?.[property] === undefined;
  return [...entity.uniques, ...entity.references.map(({ from }) => from)].some(
    (columns) => columns.length > 1 && columns.some(isUnknown),
  );
}

function countsOf(changes: readonly RowChange[]): {
  inserts: number;
  updates: number;
  deletes: number;
} {
  const own = changes.filter(({ entity }) => entity.origin !== 'system');
  const inserts = own.filter(({ before }) => !before).length;
  const deletes = own.filter(({ after }) => !after).length;
  return { inserts, deletes, updates: own.length - inserts - deletes };
}

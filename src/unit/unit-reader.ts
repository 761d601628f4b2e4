import type { ColumnModel, DirectRelation, EntityModel, Row } from '../model/model';
import { evaluate } from '../query/evaluate';
import type { Filter, OperatorFilter } from '../query/filter';
import { storeSupports } from '../query/operators/support';
import type {
  CallContext,
  DataSource,
  Group,
  Reading,
  StoreAggregate,
  StoreQuery,
} from '../query/reader';
import type { TreeReader } from '../query/tree/tree';
import type { Participant } from '../stores/store-set';
import type { Transaction } from '../stores/transaction';
import type { EntityCache } from './cache/entity-cache';
import type { CommitScope } from '../commit/protocol/commit-scope';
import { hasTransactions } from '../unit-state/open-transactions';
import { rowName, type RowWaitQueue } from '../unit-state/row-wait-queue';
import { pinnedKeys, readRecords } from '../unit-state/record-reads';

export type UnitState = Omit<CommitScope, 'unit'> & {
  readonly rowQueue: RowWaitQueue;
  readonly cache?: EntityCache;
  /**
   * Only a unit that will not write reads from the cache, so that no write can rest on a stale row.
   */
  readonly readOnly?: boolean;
};

/**
 * The reading half of a unit of work: sends each query to its store, or to the unit's transaction
 * there.
 */
export class UnitReader implements DataSource {
  /** Once the unit has ended, reads return committed data and are not recorded. */
  protected ended = false;

  constructor(protected readonly state: UnitState) {}

  pending(entity: EntityModel): ReadonlyMap<string, Row | null> | undefined {
    return this.ended ? undefined : this.state.writes.pending(entity);
  }

  /**
   * A serializable unit reads each table by itself, as rows, because that is what its commit can
   * check.
   */
  joins(relation: DirectRelation): boolean {
    const { stores } = this.state;
    const participant = stores.of(relation.entity);
    return (
      !this.isRecording &&
      participant === stores.of(relation.target) &&
      (participant.store.joins?.(relation) ?? false)
    );
  }

  /**
   * The reader of nested selections, if it can be used: it bypasses transactions, pending writes,
   * the cache and shards.
   */
  treesOf(entity: EntityModel): TreeReader | undefined {
    const { stores, writes, transactions, cache } = this.state;
    if (this.isRecording || !writes.isEmpty || entity.shard || cache?.has(entity)) return undefined;
    const participant = stores.of(entity);
    return transactions.find(participant) ? undefined : participant.store.trees;
  }

  computes(column: ColumnModel): boolean {
    return this.state.stores.of(column.entity).store.computes?.(column) ?? false;
  }

  supportsOperator(filter: OperatorFilter): boolean {
    return storeSupports(this.state.stores.of(filter.column.entity).store, filter);
  }

  hasOwnOrder(entity: EntityModel, filter: Filter): boolean {
    const { store } = this.state.stores.of(entity);
    return (
      (store.hasOwnOrder?.(entity, filter) ?? false) && !pinnedKeys({ entity, filter, order: [] })
    );
  }

  read(query: StoreQuery, context: CallContext): Reading {
    const participant = this.state.stores.of(query.entity);
    if (!this.isRecording) {
      return this.cached(participant, query, context) ?? this.route(participant, query, context);
    }
    // Limits for each group cannot be combined with locks, so the planner applies them.
    const plain = query.per
      ? { ...query, per: undefined, limit: undefined, offset: undefined }
      : query;
    const reading = this.route(participant, plain, context);
    const recorded = this.state.reads?.record(
      participant,
      plain,
      reading,
      context.memory,
    ) as Reading;
    return { ...recorded, paged: recorded.paged && plain === query };
  }

  /**
   * A read that a serializable commit does not repeat, for rows that the unit guards by writing
   * them.
   */
  readUnchecked(query: StoreQuery): Reading {
    return this.route(this.state.stores.of(query.entity), query, this.state.context);
  }

  aggregate(query: StoreAggregate, context: CallContext): Promise<Group[]> | undefined {
    const participant = this.state.stores.of(query.entity);
    if (this.isRecording) return undefined;
    const transaction = this.state.transactions.find(participant);
    if (!transaction || this.ended) return participant.store.aggregate?.(query, context);
    return this.opened.get(participant)?.aggregate?.(query, context);
  }

  private readonly opened = new Map<Participant, Transaction>();

  protected async transactionOn(participant: Participant): Promise<Transaction> {
    const transaction = await this.state.transactions.on(participant, this.state.context);
    this.opened.set(participant, transaction);
    return transaction;
  }

  private get isRecording(): boolean {
    return this.state.reads !== undefined && !this.ended;
  }

  private cached(
    participant: Participant,
    query: StoreQuery,
    context: CallContext,
  ): Reading | undefined {
    const { cache, readOnly, reads, transactions } = this.state;
    if (!cache || !readOnly || reads || transactions.find(participant)) return undefined;
    return cache.read(query, (missing) => this.route(participant, missing, context), context);
  }

  private route(participant: Participant, query: StoreQuery, context: CallContext): Reading {
    const { store, system } = participant;
    const locking =
      query.lock !== undefined && !this.ended && (system ?? store.direct) !== undefined;
    const unlocked = query.lock === undefined ? query : { ...query, lock: undefined };
    if (!hasTransactions(participant)) {
      // A locked row is read with all its columns, because the commit compares the whole of it.
      const reading = readRecords(
        store,
        this.state.recovery,
        locking ? { ...unlocked, columns: undefined } : unlocked,
        context,
      );
      return locking ? { ...reading, batches: this.holding(query, reading) } : reading;
    }
    const inTransaction =
      locking || (!this.ended && this.state.transactions.find(participant) !== undefined);
    // Planning sends nothing, and a store plans the same inside a transaction as outside.
    const reading = store.read(unlocked, context);
    return inTransaction
      ? { ...reading, batches: this.throughTransaction(participant, query, context) }
      : reading;
  }

  private async *throughTransaction(
    participant: Participant,
    query: StoreQuery,
    context: CallContext,
  ): AsyncGenerator<Row[]> {
    yield* (await this.transactionOn(participant)).read(query, context).batches;
  }

  /**
   * Emulates row locks. Units of this process queue for the rows, and the commit fails if any other
   * unit changed one meanwhile.
   */
  private async *holding(query: StoreQuery, { batches }: Reading): AsyncGenerator<Row[]> {
    const { entity, filter } = query;
    const { transactions, rowQueue } = this.state;
    // A unit with open transactions does not queue, as the unit ahead may be waiting for its locks.
    const keys = transactions.participants.length > 0 ? [] : (pinnedKeys(query) ?? []);
    await rowQueue.take(keys.map((key) => rowName(entity, key)));
    for await (const batch of batches) {
      for (const row of batch) if (evaluate(filter, row)) this.state.writes.hold(entity, row);
      yield batch;
    }
  }
}

import type { Row } from '../../model/model';
import { Totals } from '../../query/aggregates/totals';
import { valueOf } from '../../query/derived';
import { and } from '../../query/filter';
import { compareRows } from '../../query/order';
import { keysetFilter } from '../../query/paging/keyset';
import { pinnedTuples } from '../../query/pinned';
import { collect, windowed } from '../../query/plan/batches';
import type {
  CallContext,
  Group,
  Reader,
  Reading,
  StoreAggregate,
  StoreQuery,
} from '../../query/reader';
import { mapConcurrently } from '../records/concurrency';
import type { Store } from '../store';
import type { Transaction } from '../transaction';
import { merged } from './merge';
import { FAN_OUT } from './rows';
import { BASE, type ShardedTable } from './sharded-table';
import type { ShardedTables } from './tables';

const CHUNK_ROWS = 500;

/**
 * Sends a query to the shards that can match, in a store or in one of its transactions, and merges
 * their results.
 */
export class ShardedReader implements Reader {
  private readonly inner: Reader;

  constructor(
    private readonly store: Store,
    private readonly tables: ShardedTables,
    private readonly transaction?: Transaction,
  ) {
    this.inner = transaction ?? store;
  }

  read(query: StoreQuery, context: CallContext): Reading {
    const table = this.tables.of(query.entity);
    if (!table) return this.inner.read(query, context);
    const { limit, offset, per, order } = query;
    // The skipped rows may all be in one shard, so the offset is applied after the merge.
    const each = {
      ...query,
      offset: undefined,
      limit: limit === undefined ? undefined : limit + (offset ?? 0),
    };
    // Shards are alike, so the store plans the same for all.
    const plan = this.inner.read({ ...each, entity: table.part(BASE) }, context);
    const merges = plan.ordered && !per && order.length > 0;
    const paged = plan.paged && !per;
    const batches = this.batches(table, each, merges, plan.paged, context);
    return {
      exact: plan.exact,
      ordered: merges || order.length === 0,
      paged,
      batches:
        paged && (limit !== undefined || offset) ? windowed(batches, { limit, offset }) : batches,
    };
  }

  aggregate(query: StoreAggregate, context: CallContext): Promise<Group[]> | undefined {
    const table = this.tables.of(query.entity);
    if (!table) return this.inner.aggregate?.(query, context);
    // Distinct counts cannot be added up.
    if (query.measures.some((measure) => measure.function === 'countDistinct')) return undefined;
    const ask = (suffix: string): Promise<Group[]> | undefined =>
      this.inner.aggregate?.({ ...query, entity: table.part(suffix) }, context);
    // The query on the base table also shows whether the store supports this aggregate.
    const base = ask(BASE);
    if (!base) return undefined;
    const totals = new Totals(query.groupBy, query.measures);
    const add = (groups: readonly Group[] = []): void =>
      groups.forEach(({ key, values }) => totals.add(key, values));
    const addShards = async (): Promise<void> => {
      const suffixes = await table.route(query.filter, { context, transaction: this.transaction });
      const shards = suffixes.filter((suffix) => suffix !== BASE);
      await mapConcurrently(shards, FAN_OUT, async (suffix) => add(await ask(suffix)));
    };
    return Promise.all([base.then(add), addShards()]).then(() => totals.groups());
  }

  private async *batches(
    table: ShardedTable,
    query: StoreQuery,
    merges: boolean,
    isPaged: boolean,
    context: CallContext,
  ): AsyncGenerator<Row[]> {
    const suffixes = await table.route(query.filter, { context, transaction: this.transaction });
    const parts = suffixes.map((suffix): StoreQuery => ({ ...query, entity: table.part(suffix) }));
    const batchesOf = (part: StoreQuery): AsyncIterable<Row[]> =>
      this.inner.read(part, context).batches;
    const [first] = query.order;
    const isByPeriod =
      table.rule?.every !== 'value' &&
      first?.column === table.rule?.by &&
      suffixes.every((suffix) => table.isRouted(suffix));

    if (merges && !isByPeriod && parts.length > 1) {
      // A cursor of a SQL store holds a connection, and there may be more shards than connections.
      const inChunks = isPaged && this.store.writer.style === 'transactions';
      const sources = parts.map((part) =>
        inChunks ? this.chunks(part, context) : batchesOf(part),
      );
      yield* merged(sources, compareRows(query.order));
    } else if (!merges && pinnedTuples(query.filter, query.entity.key)) {
      yield (await mapConcurrently(parts, FAN_OUT, (part) => collect(batchesOf(part)))).flat();
    } else {
      for (const part of merges && first?.descending ? parts.reverse() : parts) {
        yield* batchesOf(part);
      }
    }
  }

  /**
   * Reads by keyset pagination, which holds no cursor open. The key is added to the order, so that
   * each chunk can resume after the last.
   */
  private async *chunks(query: StoreQuery, context: CallContext): AsyncGenerator<Row[]> {
    const untied = query.entity.key.filter(
      (column) => !query.order.some((term) => term.column === column),
    );
    const order = [
      ...query.order,
      ...untied.map((column) => ({ path: [], column, descending: false })),
    ];
    let { filter } = query;
    for (let left = query.limit ?? Infinity; left > 0; left -= CHUNK_ROWS) {
      const limit = Math.min(left, CHUNK_ROWS);
      const rows = await collect(
        this.inner.read({ ...query, filter, order, limit }, context).batches,
      );
      const last = order.map(
        ({ column }) => rows.length === limit && valueOf(column, rows.at(-1) as Row),
      );
      yield rows;
      if (rows.length < limit) return;
      filter = and([query.filter, keysetFilter(query.filter, order, last, false)]);
    }
  }
}

import { hasCode, StoreweaveError } from '../errors/storeweave-error';
import type { ColumnModel, EntityModel, Row } from '../model/model';
import { groups } from './aggregates/groups';
import type { Filter } from './filter';
import type { DataLimits } from './limits';
import { sizeOfValue } from './memory/sizes';
import { compareKeys, totalOrder } from './order';
import { pages } from './paging/pages';
import { keepRows } from './plan/row-buffers';
import { inOwnOrder, usesOwnOrder } from './plan/own-order';
import { canPush } from './plan/pushdown';
import type { Reads, Selection } from './plan/reads';
import { matching, narrow } from './plan/relations';
import { select } from './plan/select';
import type { AggregateQuery, Page, PageQuery, Query } from './query';
import type { CallContext, DataSource, Group } from './reader';
import type { TreeQuery } from './tree/tree';
import { readTreeTop, type TreeTop } from './tree/tree-read';

export type { AggregateQuery, Edge, Page, PageQuery, Query, ValuePath } from './query';

/**
 * Runs queries with the same semantics on every store. Callers must not modify the returned rows.
 */
export class Planner {
  private readonly reads: Reads;
  /**
   * Remembers unavailable stores, so that the resolvers that retry a failed tree read do not wait
   * for the same store again.
   */
  private outages: Map<EntityModel, Error> | undefined;

  constructor(
    source: DataSource,
    { maxScanRows }: Pick<DataLimits, 'maxScanRows'>,
    context: CallContext = {},
  ) {
    this.reads = {
      source,
      context,
      maxScanRows,
      scan: (entity, filter, columns) => this.scan(entity, filter, columns),
      stored: (entity, filter, columns) =>
        select(this.reads, { entity, filter, order: [], columns, storedOnly: true }),
      groups: (query) => groups(this.reads, query),
    };
  }

  /** Returns rows in order within each `per` group. The groups themselves may be interleaved. */
  async rows(query: Query): Promise<Row[]> {
    assertCounts(query, ['limit', 'offset']);
    if (query.limit === 0) return [];
    const outage = this.outages?.get(query.entity);
    if (outage) throw outage;
    const { source, context } = this.reads;
    const narrowed = canPush(source, query.filter)
      ? undefined
      : await narrow(this.reads, query.entity, query.filter);
    return keepRows(context, this.inOrder(narrowed ? { ...query, ...narrowed } : query), query);
  }

  /**
   * The top of a tree, with the branches that its store can join. It fails above `maxRows` rows.
   */
  async treeTop(query: TreeQuery, maxRows: number, per?: readonly ColumnModel[]): Promise<TreeTop> {
    const { source, context } = this.reads;
    try {
      return await readTreeTop(
        { source, context, rows: (part) => this.rows(part) },
        query,
        maxRows,
        per,
      );
    } catch (error) {
      if (hasCode(error, 'STORE_UNAVAILABLE')) {
        this.outages ??= new Map();
        this.outages.set(query.entity, error);
      }
      throw error;
    }
  }

  /**
   * Streams any number of rows if the store can sort them. Only rows that are sorted in memory
   * count against the scan limit.
   */
  async *stream(query: Query): AsyncGenerator<Row[]> {
    assertCounts(query, ['limit', 'offset']);
    if (query.limit === 0) return;
    const narrowed = await narrow(this.reads, query.entity, query.filter);
    for await (const batch of this.inOrder({ ...query, ...narrowed, counted: 'held' })) {
      if (batch.length > 0) yield batch;
    }
  }

  /** Returns one page or, with `per`, one for each group that has rows. */
  async page(query: PageQuery): Promise<Page[]> {
    assertCounts(query, ['first', 'last']);
    return pages(this.reads, query);
  }

  /** Groups in ascending order of their keys. */
  async aggregate(query: AggregateQuery): Promise<Group[]> {
    const order = query.groupBy.map((key) => ({ ...key, descending: false }));
    const found = await groups(this.reads, query);
    this.reads.context.memory?.charge(sizeOfValue(found));
    return found.sort((left, right) => compareKeys(order, left.key, right.key));
  }

  async count(entity: EntityModel, filter: Filter): Promise<number> {
    const [total] = await groups(this.reads, {
      entity,
      filter,
      groupBy: [],
      measures: [{ function: 'count' }],
    });
    return total?.values[0] as number;
  }

  /** Tests rows that are already in memory, and that need not be stored. */
  matching(filter: Filter, rows: readonly Row[]): Promise<boolean[]> {
    return matching(this.reads, filter, rows);
  }

  private inOrder(selection: Selection): AsyncIterable<Row[]> {
    if (selection.anyOrder) return select(this.reads, selection);
    if (usesOwnOrder(this.reads, selection, selection.filter)) {
      return inOwnOrder(this.reads, selection);
    }
    return select(this.reads, {
      ...selection,
      order: totalOrder(selection.entity, selection.order),
    });
  }

  private async *scan(
    entity: EntityModel,
    filter: Filter,
    columns: readonly ColumnModel[],
  ): AsyncGenerator<Row[]> {
    const narrowed = await narrow(this.reads, entity, filter);
    yield* select(this.reads, { entity, ...narrowed, order: [], columns, counted: 'all' });
  }
}

function assertCounts<Name extends string>(
  query: { readonly entity: EntityModel } & Partial<Record<Name, number>>,
  names: readonly Name[],
): void {
  for (const name of names) {
    const count: number | undefined = query[name];
    if (count === undefined || (Number.isSafeInteger(count) && count >= 0)) continue;
    const entity = query.entity.name;
    throw new StoreweaveError(
      'BAD_USER_INPUT',
      `${entity}: "${name}" must be a whole number, 0 or more.`,
      { entity },
    );
  }
}

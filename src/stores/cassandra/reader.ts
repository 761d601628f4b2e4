import type { types } from 'cassandra-driver';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { idOf } from '../../model/values/identity';
import { filterRows } from '../../query/evaluate';
import type { Filter } from '../../query/filter';
import { BATCH_BYTES, sizeOfRow } from '../../query/memory/sizes';
import { compareRows } from '../../query/order';
import type { CallContext, Group, Reading, StoreAggregate, StoreQuery } from '../../query/reader';
import { mapConcurrently } from '../records/concurrency';
import { chunksOf } from '../../query/lists';
import type { Connection } from './connection';
import { type Cql, quote, relation } from './cql';
import { isVisible, PLACEHOLDER, rowWithState } from './hidden';
import { accessOf, type Lookup, type Plan, planOf } from './plan';
import { likelyBatch, noteSizes } from './row-sizes';
import {
  laterPartitions,
  PARTITIONS_PER_READ,
  restOfPartition,
  restrictionsOf,
  reverseOrder,
  select,
  valuesOf,
} from './select';
import { type KeyLayout, layoutOf } from './layout';
import type { Table, Tables } from './tables';
import { encode, sortsNatively } from './values';

/** How many partitions or index values one read requests concurrently. */
export const READ_CONCURRENCY = 32;
const PAGE_SIZE = 1000;
/** The first pages of statements that are sent together add up to about this many batches. */
const BATCHES_AT_ONCE = 4;

type Batches = AsyncGenerator<Row[]>;
type Selected = Required<Pick<StoreQuery, 'entity' | 'columns'>>;

export class CassandraReader {
  constructor(
    private readonly connection: Connection,
    private readonly tables: Tables,
  ) {}

  /**
   * A single statement across partitions returns rows in token order, and can resume from any key.
   */
  hasOwnOrder(entity: EntityModel, filter: Filter): boolean {
    const { partitioned, lookups } = accessOf(entity, filter, this.layoutOf(entity));
    return !partitioned && lookups.length <= 1;
  }

  read(query: StoreQuery, context: CallContext): Reading {
    const layout = this.layoutOf(query.entity);
    const plan = planOf(query, layout);
    const { exact, ordered } = plan;
    const paged = exact && ordered;
    const rows = this.rows(query, layout, plan, context);
    return { exact, ordered, paged, batches: paged ? pageOf(rows, query) : rows };
  }

  /**
   * Supports only counts, because Cassandra's sums overflow and its other aggregates cannot skip
   * placeholders.
   */
  aggregate(
    { entity, filter, groupBy, measures }: StoreAggregate,
    context: CallContext,
  ): Promise<Group[]> | undefined {
    if (!measures.every((measure) => measure.function === 'count' && !measure.column)) {
      return undefined;
    }
    const access = accessOf(entity, filter, this.layoutOf(entity));
    if (!access.exact || !groupBy.every((column) => access.pinned.includes(column))) {
      return undefined;
    }
    const count = async (lookup: Lookup): Promise<number> => {
      const { adopted } = await this.tables.of(entity, context);
      const placeholders = adopted ? `, sum(${quote(PLACEHOLDER)}) AS hidden` : '';
      const selectList = `count(${quote((entity.key.at(-1) as ColumnModel).name)}) AS total${placeholders}`;
      const cql = select(
        selectList,
        this.connection.qualified(entity.table),
        restrictionsOf(access, lookup),
      );
      const [row] = await this.connection.all(cql, context);
      return Number(String(row?.total ?? 0)) - Number(row?.hidden ?? 0);
    };
    return mapConcurrently(access.lookups, READ_CONCURRENCY, count).then((counts) => {
      const groups = new Map(
        groupBy.length === 0 ? [['', { key: [] as unknown[], count: 0 }]] : [],
      );
      for (const [at, { known }] of access.lookups.entries()) {
        const id = idOf(groupBy, known);
        const total = (groups.get(id)?.count ?? 0) + (counts[at] as number);
        if (total > 0) {
          groups.set(id, { key: groupBy.map((column) => known[column.property]), count: total });
        }
      }
      return [...groups.values()].map((group) => ({
        key: group.key,
        values: measures.map(() => group.count),
      }));
    });
  }

  private layoutOf(entity: EntityModel): KeyLayout {
    return this.tables.layouts.get(entity.table) ?? layoutOf(entity.key);
  }

  /**
   * A table that another program created may have a different key layout than the plan assumed. Any
   * filtering or sorting that the plan promised is then done in memory.
   */
  private async *rows(
    query: StoreQuery,
    layout: KeyLayout,
    promised: Plan,
    context: CallContext,
  ): Batches {
    if (promised.lookups.length === 0) return;
    const table = await this.tables.of(query.entity, context);
    const spell = ({ partition, clustering }: KeyLayout): string =>
      JSON.stringify([partition, clustering]);
    const plan =
      layout === table || spell(layout) === spell(table) ? promised : planOf(query, table);
    const capped = promised.exact && promised.ordered && plan.exact && plan.ordered && !plan.tiedBy;
    const maxRows =
      capped && query.limit !== undefined ? query.limit + (query.offset ?? 0) : Infinity;
    let batches = this.lookUp(query, table, plan, maxRows, context);
    if (promised.exact && !plan.exact) batches = matching(batches, query.filter, context);
    if (promised.ordered && !plan.ordered) batches = sortedWithin([], batches, query, context);
    else if (plan.tiedBy) {
      batches = sortedWithin([...plan.pinned, ...plan.tiedBy], batches, query, context);
    }
    for await (const batch of batches) if (batch.length > 0) yield batch;
  }

  private async *lookUp(
    query: StoreQuery,
    table: Table,
    plan: Plan,
    maxRows: number,
    context: CallContext,
  ): Batches {
    const { entity, resumeAfter } = query;
    const name = this.connection.qualified(table.name);
    // A filter that is completed in memory needs more rows than the limit, but seldom a whole page.
    const wanted =
      maxRows === Infinity ? 2 * ((query.limit ?? PAGE_SIZE) + (query.offset ?? 0)) + 20 : maxRows;
    const { columns = entity.columns } = query;
    const selectList =
      query.valuesOnly || query.columns ? valuesOf(table, columns, !query.valuesOnly) : '*';
    const pageSize = Math.max(1, Math.min(wanted, PAGE_SIZE));
    const run = (restrictions: Cql[], cap: number): Batches => {
      const cql = select(
        selectList,
        name,
        restrictions,
        plan.reversed ? reverseOrder(table) : undefined,
      );
      return this.pages({ entity, columns }, cql, pageSize, cap, context);
    };
    const compare = compareRows(plan.leading);
    const lookups =
      plan.leading.length > 0
        ? plan.lookups.toSorted((a, b) => compare(a.known, b.known))
        : plan.lookups;
    const statements =
      combinedLookups(query, plan, lookups) ??
      lookups.map((lookup) => restrictionsOf(plan, lookup));
    if (resumeAfter) {
      for (const slice of restOfPartition(entity, table, resumeAfter)) {
        yield* plan.exact
          ? matching(run(slice, Infinity), query.filter, context)
          : run(slice, Infinity);
      }
      for (const restrictions of statements) {
        restrictions.push(laterPartitions(entity, table, resumeAfter));
      }
    }
    for (let start = 0; start < statements.length;) {
      const width = Math.min(
        READ_CONCURRENCY,
        Math.ceil(BATCHES_AT_ONCE * Math.max(1, likelyBatch(columns) / pageSize)),
      );
      const streams = statements
        .slice(start, start + width)
        .map((restrictions) => run(restrictions, maxRows));
      start += width;
      const firsts = await Promise.all(streams.map((stream) => stream.next()));
      for (const [at, stream] of streams.entries()) {
        yield (firsts[at]?.value ?? []) as Row[];
        yield* stream;
      }
    }
  }

  /** Limits the rows through the page size, because a CQL LIMIT would count placeholders. */
  private async *pages(
    { entity, columns }: Selected,
    cql: Cql,
    size: number,
    maxRows: number,
    context: CallContext,
  ): Batches {
    let pageState: string | undefined;
    let found = 0;
    for (let fetchSize = size; found < maxRows; fetchSize = Math.min(fetchSize * 4, PAGE_SIZE)) {
      const page = { fetchSize: Math.min(fetchSize, likelyBatch(columns)), pageState };
      const result: types.ResultSet = await this.connection.read(cql, context, page);
      const rows = result.rows
        .filter((stored) => isVisible(entity, stored))
        .map((stored) => rowWithState(columns, stored));
      noteSizes(columns, rows);
      yield rows;
      found += rows.length;
      pageState = result.pageState;
      if (!pageState) return;
    }
  }
}

/**
 * Combines lookups of whole partitions into `IN` statements, if it can. The partitions then come in
 * ascending order, and share one limit.
 */
function combinedLookups(
  { per, resumeAfter }: StoreQuery,
  plan: Plan,
  lookups: readonly Lookup[],
): Cql[][] | undefined {
  const [column, ...others] = plan.pinned;
  if (!column || others.length > 0 || !plan.partitioned || lookups.length < 2) return undefined;
  if (per || resumeAfter || plan.reversed || lookups.some(({ span }) => span.lower ?? span.upper)) {
    return undefined;
  }
  if (plan.leading.some(({ descending }) => descending || !sortsNatively(column))) return undefined;
  const values = lookups.map(({ known }) => known[column.property]);
  // An empty key is stored as other text, which sorts elsewhere.
  if (values.includes('')) return undefined;
  const encoded = values.map((value) => encode(column, value));
  return chunksOf(encoded, PARTITIONS_PER_READ).map((chunk) => [
    relation(column.name, 'IN', chunk),
  ]);
}

async function* matching(batches: Batches, filter: Filter, { signal }: CallContext): Batches {
  for await (const batch of batches) yield await filterRows(filter, batch, signal);
}

/** Sorts each run of rows that agree in `columns`. */
async function* sortedWithin(
  columns: readonly ColumnModel[],
  batches: Batches,
  { order }: StoreQuery,
  { memory }: CallContext,
): Batches {
  const compare = compareRows(order);
  let run: Row[] = [];
  let runId: string | undefined;
  let runBytes = 0;
  const endRun = (): Row[] => {
    const sorted = run.sort(compare);
    memory?.release(runBytes);
    run = [];
    runBytes = 0;
    return sorted;
  };
  for await (const batch of batches) {
    const done: Row[][] = [];
    for (const row of batch) {
      const id = idOf(columns, row);
      if (id !== runId) done.push(endRun());
      runId = id;
      const bytes = sizeOfRow(row);
      memory?.charge(bytes);
      runBytes += bytes;
      run.push(row);
    }
    yield* chunksOf(done.flat(), BATCH_BYTES, sizeOfRow);
  }
  yield* chunksOf(endRun(), BATCH_BYTES, sizeOfRow);
}

async function* firstRows(batches: Batches, limit: number): Batches {
  let room = limit;
  for await (const batch of batches) {
    yield batch.length > room ? batch.slice(0, room) : batch;
    room -= batch.length;
    if (room <= 0) return;
  }
}

async function* pageOf(
  batches: Batches,
  { limit = Infinity, offset = 0, per = [] }: StoreQuery,
): Batches {
  if (limit === 0) return;
  if (per.length === 0 && offset === 0) return yield* firstRows(batches, limit);
  const seen = new Map<string, number>();
  for await (const batch of batches) {
    const kept = batch.filter((row) => {
      const group = idOf(per, row);
      const position = seen.get(group) ?? 0;
      seen.set(group, position + 1);
      return position >= offset && position < offset + limit;
    });
    if (kept.length > 0) yield kept;
    if (per.length === 0 && (seen.get('') ?? 0) >= offset + limit) return;
  }
}

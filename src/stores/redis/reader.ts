import type { Row } from '../../model/model';
import { pinnedTuples } from '../../query/pinned';
import type {
  CallContext,
  Group,
  Reader,
  Reading,
  StoreAggregate,
  StoreQuery,
} from '../../query/reader';
import { chunksOf } from '../../query/lists';
import type { Connection } from './connection';
import { KEY_INDEX } from './layout';
import { planRead, type Plan, type Scan } from './plan';
import { COUNT, READ, type Bounds, type ReadResponse, type ReadGroup } from './scripts/reading';
import { listOf, type Script } from './scripts/script';
import { leadingKeys, pastPrefix, sortKey } from './sort-key';
import { idOfHash, type Table, type Tables } from './table';

/** A script blocks the whole server, so the rows and ranges that each handles are limited. */
const MAX_LOOKUP_ROWS = 10_000;
const MAX_SCAN_ROWS = 1000;
const MAX_RANGES = 10_000;
const NO_LIMIT = 2 ** 40;

export class RedisReader implements Reader {
  constructor(
    private readonly connection: Connection,
    private readonly tables: Tables,
  ) {}

  read(query: StoreQuery, context: CallContext): Reading {
    const table = this.tables.of(query.entity);
    const plan = planRead(table, query);
    const { exact, scan, grouped } = plan;
    // Skipping an offset costs two commands for each run of ties, so a large one is left to the
    // planner.
    const canSkip = scan?.ties === undefined || (query.offset ?? 0) <= MAX_LOOKUP_ROWS;
    const paged = exact && scan !== undefined && grouped && canSkip;
    return {
      exact,
      ordered: scan !== undefined,
      paged,
      batches: this.batches(table, plan, query, paged, context),
    };
  }

  /**
   * Counts rows from the sizes of index ranges, in total or for each value that the filter lists.
   */
  aggregate(
    { entity, filter, groupBy, measures }: StoreAggregate,
    context: CallContext,
  ): Promise<Group[]> | undefined {
    if (measures.some((measure) => measure.function !== 'count' || measure.column)) {
      return undefined;
    }
    const table = this.tables.of(entity);
    const keys = groupBy.length === 0 ? [[]] : pinnedTuples(filter, groupBy);
    const plan = keys && planRead(table, { filter, order: [], per: groupBy });
    if (!plan?.exact || !plan.grouped) return undefined;
    return this.count(table, plan, groupBy.length, context).then((counts) => {
      const leading = plan.index.columns.slice(0, groupBy.length);
      const groups = (keys ?? []).map((key) => {
        const id = leading.map((column) => sortKey(column, key[groupBy.indexOf(column)])).join('');
        return { key, count: counts.get(id) ?? 0 };
      });
      const found = groupBy.length === 0 ? groups : groups.filter(({ count }) => count > 0);
      return found.map(({ key, count }) => ({ key, values: measures.map(() => count) }));
    });
  }

  private async count(
    table: Table,
    plan: Plan,
    groupColumns: number,
    context: CallContext,
  ): Promise<Map<string, number>> {
    const counts = new Map<string, number>();
    for (const ranges of chunksOf(plan.groups.flat(), MAX_RANGES)) {
      const input = { index: plan.index.name, ranges: ranges.map(({ low, high }) => [low, high]) };
      const sizes = await this.runScript<number[]>(COUNT, table, input, context);
      ranges.forEach(({ fixed }, position) => {
        const id = fixed.slice(0, groupColumns).join('');
        counts.set(id, (counts.get(id) ?? 0) + (sizes[position] as number));
      });
    }
    return counts;
  }

  private async *batches(
    table: Table,
    plan: Plan,
    query: StoreQuery,
    paged: boolean,
    context: CallContext,
  ): AsyncIterable<Row[]> {
    const scan = plan.scan ?? { reverse: false };
    const { limit = NO_LIMIT, offset = 0 } = paged ? query : {};
    let groups = (limit === 0 ? [] : plan.groups).map((ranges): ReadGroup => {
      const bounds = ranges.map(({ low, high }): Bounds => [low, high]);
      return { skip: offset, take: limit, ranges: scan.reverse ? bounds.reverse() : bounds };
    });
    const maxRows = plan.depth > 0 || limit <= MAX_LOOKUP_ROWS ? MAX_LOOKUP_ROWS : MAX_SCAN_ROWS;
    // A caller that filters ordered rows to fill one page may need few, so the first batch is
    // small.
    const stopsEarly = !paged && plan.scan && !query.per && query.limit !== undefined;
    let budget = stopsEarly
      ? Math.min(maxRows, 2 * ((query.limit ?? 0) + (query.offset ?? 0)) + 10)
      : maxRows;
    // An update between two round trips can move a row further along a secondary index, where it
    // would be read twice.
    const seen = plan.index.name === KEY_INDEX ? undefined : new Set<string>();
    const fields = table.fieldNames(query.columns);
    while (groups.length > 0) {
      const sent = groups.slice(0, MAX_RANGES);
      const response = await this.runScript<ReadResponse>(
        READ,
        table,
        { index: plan.index.name, ...scan, budget, fields, groups: sent },
        context,
      );
      groups = response.stop ? remainder(groups, response.stop, scan) : groups.slice(sent.length);
      let hashes = listOf(response.rows);
      if (seen && (seen.size > 0 || groups.length > 0)) {
        hashes = hashes.filter((hash) => !seen.has(idOfHash(hash)) && seen.add(idOfHash(hash)));
        const repeats = listOf(response.rows).length - hashes.length;
        if (response.stop && plan.groups.length === 1) {
          groups = groups.map((group) => ({ ...group, take: group.take + repeats }));
        }
      }
      groups = groups.filter(({ take }) => take > 0);
      if (hashes.length > 0) yield hashes.map((hash) => table.row(hash, query.columns));
      budget = Math.min(maxRows, budget * 4);
    }
  }

  /**
   * Repeats the script while it returns false, which means that it is still purging expired rows.
   */
  private async runScript<T>(
    script: Script,
    table: Table,
    input: object,
    context: CallContext,
  ): Promise<T> {
    for (;;) {
      const response = await this.connection.run<T | false>(script, table.base, input, context);
      if (response !== false) return response;
    }
  }
}

/** Returns the ranges that remain to be scanned after the entry at which a script stopped. */
function remainder(
  groups: ReadGroup[],
  stop: NonNullable<ReadResponse['stop']>,
  { reverse, ties }: Scan,
): ReadGroup[] {
  const { ranges } = groups[stop.group] as ReadGroup;
  const [low, high] = ranges[stop.range] as Bounds;
  const after = `${stop.entry}\0`;
  let rest: Bounds[] = [reverse ? [low, stop.entry] : [after, high]];
  if (ties !== undefined) {
    const run = leadingKeys(stop.entry, ties) as string;
    const pastRun = pastPrefix(run);
    rest = reverse
      ? [
          [after, high.startsWith(run) ? high : pastRun],
          [low, run],
        ]
      : [
          [low.startsWith(run) ? low : run, stop.entry],
          [pastRun, high],
        ];
  }
  return [
    { skip: 0, take: stop.take, ranges: [...rest, ...ranges.slice(stop.range + 1)] },
    ...groups.slice(stop.group + 1),
  ];
}

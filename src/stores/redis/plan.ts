import type { ColumnModel } from '../../model/model';
import type { OrderTerm, StoreQuery } from '../../query/reader';
import { coverageOf, commonPrefix, type Range } from './ranges';
import { BEYOND, leadingKeys, LOWEST, NULL_KEY } from './sort-key';
import type { Table, TableIndex } from './table';

/** The direction in which to scan an index so that rows come in the requested order. */
export interface Scan {
  readonly reverse: boolean;
  /**
   * Entries that share this many leading columns are scanned in the opposite direction, as `price
   * DESC, id ASC` needs.
   */
  readonly ties?: number;
}

export interface Plan {
  readonly index: TableIndex;
  /**
   * The ranges in ascending order: one list for each `per` group if `grouped`, or else one list.
   */
  readonly groups: readonly (readonly Range[])[];
  readonly grouped: boolean;
  readonly exact: boolean;
  /** Absent if the index cannot return rows in the requested order. */
  readonly scan?: Scan;
  /** How many leading columns are fixed in every range. */
  readonly depth: number;
}

type Wanted = Pick<StoreQuery, 'filter' | 'order' | 'per'>;

/** Chooses the index that is likely to fetch the fewest rows from Redis. */
export function planRead(table: Table, query: Wanted): Plan {
  let best: { plan: Plan; scores: number[] } | undefined;
  for (const index of table.indexes) {
    const plan = planOver(table, index, query);
    if (plan.exact && plan.scan && plan.grouped) return plan;
    const scores = scoresOf(plan);
    const difference =
      scores.map((score, rank) => score - (best?.scores[rank] ?? -1)).find(Boolean) ?? 0;
    if (difference > 0) best = { plan, scores };
  }
  return best?.plan as Plan;
}

/** Scores a plan on several criteria, of which the most important comes first. */
function scoresOf({ index, groups, exact, scan, depth }: Plan): number[] {
  const ranges = groups.flat();
  const bounded =
    ranges[0]?.low !== LOWEST || ![NULL_KEY, BEYOND].includes(ranges.at(-1)?.high ?? '');
  const identifies =
    depth >= index.identifying && !ranges.some(({ fixed }) => fixed.includes(NULL_KEY));
  return [identifies, depth, bounded, scan !== undefined, exact].map(Number);
}

function planOver(table: Table, index: TableIndex, { filter, order, per = [] }: Wanted): Plan {
  const { ranges, exact } = coverageOf(filter, index.columns);
  if (ranges.length === 0) {
    return { index, groups: [], grouped: true, exact: true, scan: { reverse: false }, depth: 0 };
  }
  const depth = ranges.reduce((least, { fixed }) => Math.min(least, fixed.length), Infinity);
  const grouped =
    depth >= per.length &&
    per.every((column) => index.columns.slice(0, per.length).includes(column));
  const groups = grouped ? groupsOf(ranges, per.length) : [ranges];
  return { index, groups, grouped, exact, depth, scan: scanFor(table, index, groups, order) };
}

function groupsOf(ranges: readonly Range[], columns: number): Range[][] {
  const groups: Range[][] = [];
  for (const range of ranges) {
    const group = groups.at(-1);
    if (group && commonPrefix((group[0] as Range).fixed, range.fixed).length >= columns) {
      group.push(range);
    } else groups.push([range]);
  }
  return groups;
}

function scanFor(
  table: Table,
  index: TableIndex,
  groups: Plan['groups'],
  order: readonly OrderTerm[],
): Scan | undefined {
  const constants = groups.reduce(
    (least, group) => Math.min(least, fixedThroughout(group)),
    Infinity,
  );
  const settled = new Set<ColumnModel>(index.columns.slice(0, constants));
  let scan: Scan | undefined;
  for (const { path, column, descending } of order) {
    if (table.entity.key.every((part) => settled.has(part))) break;
    if (path.length > 0) return undefined;
    if (settled.has(column)) continue;
    if (column !== index.columns[settled.size]) return undefined;
    scan ??= { reverse: descending };
    if (descending !== scan.reverse) scan = { ties: settled.size, ...scan };
    else if (scan.ties !== undefined) return undefined;
    settled.add(column);
  }
  const ties = scan?.ties;
  return ties !== undefined && groups.some((group) => splitsTies(group, ties))
    ? undefined
    : (scan ?? { reverse: false });
}

function fixedThroughout(ranges: readonly Range[]): number {
  return commonPrefix((ranges[0] as Range).fixed, (ranges.at(-1) as Range).fixed).length;
}

/**
 * Whether a run of ties spans two ranges. Ranges are scanned one after another, so such a run
 * cannot be reversed.
 */
function splitsTies(ranges: readonly Range[], ties: number): boolean {
  return ranges.some(({ low }, position) => {
    const run = leadingKeys(low, ties);
    return run !== undefined && ranges[position - 1]?.high.startsWith(run);
  });
}

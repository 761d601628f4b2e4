import type { ColumnModel } from '../model/model';
import { sameColumns, tupleId } from '../model/values/identity';
import { conjuncts, type Filter } from './filter';

/** Beyond this many combinations, searching by one list is cheaper than looking up every tuple. */
const MAX_PRODUCT = 10_000;

/**
 * Finds the values that a filter restricts some columns to, so that a store can look rows up by key
 * or index instead of scanning. The filter must still be applied to the rows that are found.
 *
 * @returns Distinct tuples, one of which the columns of every matching row equal. It is `undefined`
 * if the filter leaves a column unrestricted, or if separate lists would combine into more than
 * 10,000 tuples.
 */
export function pinnedTuples(
  filter: Filter,
  columns: readonly ColumnModel[],
): unknown[][] | undefined {
  if (filter.kind === 'in' && sameColumns(filter.columns, columns)) {
    return distinct(columns, filter.tuples as unknown[][]);
  }
  const pins = conjuncts(filter)
    .flatMap((part) => pinOf(part, columns) ?? [])
    .sort(
      (left, right) =>
        right.columns.length - left.columns.length || left.tuples.length - right.tuples.length,
    );
  const open = new Set(columns);
  let tuples: unknown[][] = [[]];
  for (const pin of pins) {
    const wanted = pin.columns.filter((column) => open.delete(column));
    if (wanted.length === 0) continue;
    const factors = [tuples.length, pin.tuples.length];
    if (Math.min(...factors) > 1 && tuples.length * pin.tuples.length > MAX_PRODUCT) {
      return undefined;
    }
    tuples = tuples.flatMap((tuple) =>
      pin.tuples.map((values) => {
        const next = [...tuple];
        for (const column of wanted) {
          next[columns.indexOf(column)] = values[pin.columns.indexOf(column)];
        }
        return next;
      }),
    );
  }
  return open.size > 0 ? undefined : distinct(columns, tuples);
}

function distinct(columns: readonly ColumnModel[], tuples: unknown[][]): unknown[][] {
  if (tuples.length < 2) return tuples;
  const seen = new Set<unknown>();
  const isPlain = columns.length === 1 && typeof tuples[0]?.[0] === 'number';
  return tuples.filter((tuple) => {
    const id = isPlain ? tuple[0] : tupleId(columns, tuple);
    if (seen.has(id)) return false;
    seen.add(id);
    return true;
  });
}

interface Pin {
  readonly columns: readonly ColumnModel[];
  readonly tuples: readonly (readonly unknown[])[];
}

function pinOf(filter: Filter, columns: readonly ColumnModel[]): Pin | undefined {
  if (filter.kind === 'in') {
    return filter.columns.some((column) => columns.includes(column)) ? filter : undefined;
  }
  if (filter.kind === 'compare' && filter.operator === 'eq') {
    return { columns: [filter.column], tuples: [[filter.value]] };
  }
  if (filter.kind !== 'or') return undefined;
  const branches = filter.filters.map((branch) => pinnedTuples(branch, columns));
  return branches.every((branch) => branch !== undefined)
    ? { columns, tuples: branches.flat() }
    : undefined;
}

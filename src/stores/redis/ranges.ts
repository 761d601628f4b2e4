import type { ColumnModel } from '../../model/model';
import { compareText } from '../../model/values/compare';
import type { Comparator, Filter, TextOperator } from '../../query/filter';
import { BEYOND, LOWEST, NULL_KEY, pastPrefix, sortKey, textPrefix } from './sort-key';

/** The entries of an index from `low` up to, but not including, `high`. */
export interface Range {
  readonly low: string;
  readonly high: string;
  /** The sort keys of the leading columns that have a single value throughout the range. */
  readonly fixed: readonly string[];
}

export interface Coverage {
  /** Ascending and disjoint. */
  readonly ranges: readonly Range[];
  /** Whether every row in the ranges matches the filter. */
  readonly exact: boolean;
}

/** A filter in terms of sort keys. `unknown` is a condition that no index can evaluate. */
type Condition =
  | boolean
  | { readonly kind: 'unknown' }
  | { readonly kind: 'and' | 'or'; readonly parts: readonly Condition[] }
  | { readonly kind: 'not'; readonly part: Condition }
  | {
      readonly kind: 'between';
      readonly column: ColumnModel;
      readonly low: string;
      readonly high: string;
    }
  | Tuples;

interface Tuples {
  readonly kind: 'in';
  readonly columns: readonly ColumnModel[];
  readonly tuples: readonly (readonly string[])[];
  split?: { readonly column: ColumnModel; readonly rest: Map<string, string[][]> };
}

/** The sort keys from the first up to, but not including, the second. */
type Bounds = readonly [low: string, high: string];

const UNKNOWN: Condition = { kind: 'unknown' };

/** `at` is the sort key of the operand. */
const COMPARISON_BOUNDS: Readonly<Record<Comparator, (at: string) => Bounds>> = {
  eq: (at) => [at, pastPrefix(at)],
  lt: (at) => [LOWEST, at],
  lte: (at) => [LOWEST, pastPrefix(at)],
  gt: (at) => [pastPrefix(at), NULL_KEY],
  gte: (at) => [at, NULL_KEY],
};

/** The entry for an operator whose matches are not side by side in an index. */
const LEFT_TO_PLANNER = (): undefined => undefined;

const TEXT_BOUNDS: Readonly<
  Record<TextOperator, (text: string, column: ColumnModel) => Bounds | undefined>
> = {
  equals: (text, column) => COMPARISON_BOUNDS.eq(sortKey(column, text)),
  contains: LEFT_TO_PLANNER,
  startsWith: (text) => [textPrefix(text), text === '' ? NULL_KEY : pastPrefix(textPrefix(text))],
  endsWith: LEFT_TO_PLANNER,
};

/** After this many steps, planning settles for wider ranges, whose rows are filtered in memory. */
const MAX_STEPS = 3_000_000;
/** Lists of values on two columns multiply, so later columns split a range only up to this many. */
const MAX_NESTED_RANGES = 100_000;

/** Returns the ranges of an index over `columns` that can hold matching rows. */
export function coverageOf(filter: Filter, columns: readonly ColumnModel[]): Coverage {
  const search = new RangeSearch(columns);
  search.cover(conditionOf(filter, columns), []);
  return search;
}

/**
 * Finds the index ranges for a condition, by cutting the first column's values at every point that
 * the condition mentions. Between two cuts, each test of that column is constant, which leaves a
 * condition on the other columns. Where a range is a single value, the next column is cut likewise.
 */
class RangeSearch implements Coverage {
  readonly ranges: Range[] = [];
  exact = true;
  private steps = 0;

  constructor(private readonly columns: readonly ColumnModel[]) {}

  cover(condition: Condition, fixed: readonly string[]): void {
    const column = this.columns[fixed.length] as ColumnModel;
    const prefix = fixed.join('');
    const points = new Set([LOWEST, BEYOND]);
    const size = collectCuts(condition, column, points);
    this.steps += size * points.size;
    if (this.steps > MAX_STEPS && size > 8) {
      return this.add({ low: prefix + LOWEST, high: prefix + BEYOND, fixed }, false);
    }
    const cuts = [...points].sort(compareText);
    for (let index = 0; index + 1 < cuts.length; index++) {
      const low = cuts[index] as string;
      const high = cuts[index + 1] as string;
      const rest = simplifyAt(condition, column, low);
      if (rest === false) continue;
      const single = low.endsWith('\0') && high === pastPrefix(low);
      const leading = single ? [...fixed, low] : fixed;
      const refine =
        single && leading.length < this.columns.length && this.ranges.length < MAX_NESTED_RANGES;
      if (rest !== true && refine) this.cover(rest, leading);
      else this.add({ low: prefix + low, high: prefix + high, fixed: leading }, rest === true);
    }
  }

  private add(range: Range, exact: boolean): void {
    this.exact &&= exact;
    const last = this.ranges.at(-1);
    if (last?.high !== range.low) return void this.ranges.push(range);
    this.ranges[this.ranges.length - 1] = {
      low: last.low,
      high: range.high,
      fixed: commonPrefix(last.fixed, range.fixed),
    };
  }
}

export function commonPrefix(left: readonly string[], right: readonly string[]): readonly string[] {
  const differs = left.findIndex((key, index) => key !== right[index]);
  return differs < 0 ? left : left.slice(0, differs);
}

function conditionOf(filter: Filter, indexed: readonly ColumnModel[]): Condition {
  switch (filter.kind) {
    case 'and':
    case 'or':
      return join(
        filter.kind,
        filter.filters.map((part) => conditionOf(part, indexed)),
      );
    case 'not':
      return negate(conditionOf(filter.filter, indexed));
    case 'in': {
      const known = filter.columns.flatMap((column, position) =>
        indexed.includes(column) ? [{ column, position }] : [],
      );
      if (known.length === 0) return UNKNOWN;
      const tuples = filter.tuples.map((tuple) =>
        known.map(({ column, position }) => sortKey(column, tuple[position])),
      );
      const list: Condition = { kind: 'in', columns: known.map(({ column }) => column), tuples };
      return known.length === filter.columns.length ? list : join('and', [list, UNKNOWN]);
    }
    case 'null':
      return indexed.includes(filter.column) ? between(filter.column, [NULL_KEY, BEYOND]) : UNKNOWN;
    case 'compare': {
      const { column, operator, value } = filter;
      if (!indexed.includes(column)) return UNKNOWN;
      return between(column, COMPARISON_BOUNDS[operator](sortKey(column, value)));
    }
    case 'text': {
      const { column, operator, text, ignoreCase } = filter;
      if (!indexed.includes(column) || ignoreCase || column.type !== 'string') return UNKNOWN;
      const bounds = TEXT_BOUNDS[operator](text, column);
      return bounds ? between(column, bounds) : UNKNOWN;
    }
    case 'has':
    case 'related':
      return UNKNOWN;
  }
}

function between(column: ColumnModel, [low, high]: Bounds): Condition {
  return { kind: 'between', column, low, high };
}

function join(kind: 'and' | 'or', conditions: readonly Condition[]): Condition {
  const decisive = kind === 'or';
  if (conditions.includes(decisive)) return decisive;
  const parts = conditions.filter((part) => part !== !decisive);
  return parts.length > 1 ? { kind, parts } : (parts[0] ?? !decisive);
}

function negate(part: Condition): Condition {
  return typeof part === 'boolean' ? !part : { kind: 'not', part };
}

/** Adds the condition's bounds on `column` to `cuts`, and returns how many tests it has. */
function collectCuts(condition: Condition, column: ColumnModel, cuts: Set<string>): number {
  if (typeof condition === 'boolean') return 1;
  if ('parts' in condition) {
    return condition.parts.reduce((size, part) => size + collectCuts(part, column, cuts), 0);
  }
  if (condition.kind === 'not') return collectCuts(condition.part, column, cuts);
  if (condition.kind === 'between' && condition.column === column) {
    cuts.add(condition.low).add(condition.high);
  }
  if (condition.kind === 'in' && condition.columns.includes(column)) {
    for (const key of splitBy(condition, column).keys()) cuts.add(key).add(pastPrefix(key));
  }
  return 1;
}

/** Simplifies a condition, given that `column` lies between the cut `at` and the next one. */
function simplifyAt(condition: Condition, column: ColumnModel, at: string): Condition {
  if (typeof condition === 'boolean') return condition;
  if ('parts' in condition) {
    return join(
      condition.kind,
      condition.parts.map((part) => simplifyAt(part, column, at)),
    );
  }
  if (condition.kind === 'not') return negate(simplifyAt(condition.part, column, at));
  if (condition.kind === 'between' && condition.column === column) {
    return compareText(condition.low, at) <= 0 && compareText(at, condition.high) < 0;
  }
  if (condition.kind !== 'in' || !condition.columns.includes(column)) return condition;
  const tuples = splitBy(condition, column).get(at);
  if (!tuples || condition.columns.length === 1) return tuples !== undefined;
  return { kind: 'in', columns: condition.columns.filter((other) => other !== column), tuples };
}

function splitBy(list: Tuples, column: ColumnModel): Map<string, string[][]> {
  if (list.split?.column === column) return list.split.rest;
  const position = list.columns.indexOf(column);
  const rest = new Map<string, string[][]>();
  for (const tuple of list.tuples) {
    const key = tuple[position] as string;
    if (!rest.has(key)) rest.set(key, []);
    rest.get(key)?.push(tuple.toSpliced(position, 1));
  }
  list.split = { column, rest };
  return rest;
}

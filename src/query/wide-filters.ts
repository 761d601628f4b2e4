import type { ColumnModel } from '../model/model';
import { conjuncts, foldCase, not, oneOf, or, type Filter } from './filter';
import { groupBy } from './lists';

type Junction = Extract<Filter, { kind: 'and' | 'or' }>;
type Leaf<Kind> = Extract<Filter, { kind: Kind }>;

/** A column that equals one of some texts when case is ignored. */
export interface FoldedList {
  readonly column: ColumnModel;
  /** Each has been through `foldCase`. */
  readonly texts: ReadonlySet<string>;
}

/** Up to this many conditions cost little to test one by one. */
const NARROW = 16;

const merged = new WeakMap<Junction, readonly Filter[]>();
const foldedLists = new WeakMap<Filter, FoldedList>();

/**
 * The parts of an `and` or an `or`, with the equalities of a wide one merged into lists. Testing a
 * row against a list is one lookup, so the time grows with rows plus values rather than with their
 * product.
 */
export function mergedParts(filter: Junction): readonly Filter[] {
  if (filter.filters.length <= NARROW || foldedLists.has(filter)) return filter.filters;
  let parts = merged.get(filter);
  if (!parts) {
    parts =
      filter.kind === 'or' ? mergeAlternatives(filter.filters) : mergeExclusions(filter.filters);
    merged.set(filter, parts);
  }
  return parts;
}

/**
 * The list that one of `mergedParts` stands for. `Filter` has no kind for it, as outside stores
 * would not know one.
 */
export function foldedListOf(filter: Junction): FoldedList | undefined {
  return filter.filters.length > NARROW ? foldedLists.get(filter) : undefined;
}

/** The most conditions that testing one row can involve. */
export function widthOf(filter: Filter): number {
  if (filter.kind === 'not') return widthOf(filter.filter);
  if (!('filters' in filter) || foldedListOf(filter)) return 1;
  return mergedParts(filter).reduce((sum, part) => sum + widthOf(part), 1);
}

/**
 * Merges the negated parts of an `and`, using the fact that "not a and not b" is "not (a or b)".
 */
function mergeExclusions(parts: readonly Filter[]): Filter[] {
  const excluded = or(parts.flatMap((part) => (part.kind === 'not' ? [part.filter] : [])));
  const alternatives = excluded.kind === 'or' ? mergeAlternatives(excluded.filters) : [excluded];
  return [...parts.filter((part) => part.kind !== 'not'), ...alternatives.map(not)];
}

function mergeAlternatives(parts: readonly Filter[]): Filter[] {
  return [...groupBy(parts, subjectOf)].flatMap(([subject, group]) =>
    subject === undefined || group.length <= NARROW ? group : [mergeGroup(group)],
  );
}

/**
 * Returns the same value for alternatives that can be merged, and `undefined` for one that merges
 * with nothing.
 */
function subjectOf(filter: Filter): string | object | undefined {
  if (filter.kind === 'related') return filter.count ? undefined : filter.relation;
  if (filter.kind === 'text') {
    return filter.operator === 'equals' && filter.ignoreCase
      ? `folded\0${filter.column.property}`
      : undefined;
  }
  const columns = asList(filter)?.columns;
  return columns && ['exact', ...columns.map(({ property }) => property)].join('\0');
}

function mergeGroup(group: readonly Filter[]): Filter {
  const first = group[0] as Filter;
  if (first.kind === 'related') {
    return { ...first, filter: or((group as Leaf<'related'>[]).map(({ filter }) => filter)) };
  }
  if (first.kind === 'text') {
    const list: Filter = { kind: 'or', filters: group };
    const texts = new Set((group as Leaf<'text'>[]).map(({ text }) => foldCase(text)));
    foldedLists.set(list, { column: first.column, texts });
    return list;
  }
  const tuples = group.flatMap((part) => asList(part)?.tuples ?? []);
  return oneOf(asList(first)?.columns ?? [], tuples);
}

/** An equality of one column or of several, as a list of tuples. */
function asList(filter: Filter): Pick<Leaf<'in'>, 'columns' | 'tuples'> | undefined {
  if (filter.kind === 'in') return filter;
  const parts = conjuncts(filter);
  if (parts.length === 0 || parts.length > NARROW || !parts.every(isEquality)) return undefined;
  const sorted = parts.toSorted((left, right) =>
    left.column.property < right.column.property ? -1 : 1,
  );
  if (new Set(sorted.map(({ column }) => column.property)).size < sorted.length) return undefined;
  return {
    columns: sorted.map(({ column }) => column),
    tuples: [sorted.map(({ value }) => value)],
  };
}

function isEquality(filter: Filter): filter is Leaf<'compare'> {
  return filter.kind === 'compare' && filter.operator === 'eq';
}

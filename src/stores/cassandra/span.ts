import type { ColumnModel, Row } from '../../model/model';
import { compareValues } from '../../model/values/compare';
import { idOf, tupleId } from '../../model/values/identity';
import { evaluate } from '../../query/evaluate';
import type { Comparator, Filter, TextOperator } from '../../query/filter';
import { foldedListOf, mergedParts } from '../../query/wide-filters';
import { isSubMillisecond, operatorInMilliseconds } from '../records/milliseconds';
import { holds } from './values';

export interface Bound {
  readonly value: unknown;
  readonly inclusive: boolean;
}

/** The values of one column that can match. Unless `exact`, some rows within it do not. */
export interface Span {
  readonly lower?: Bound;
  readonly upper?: Bound;
  readonly exact: boolean;
}

const ALL: Span = { exact: true };
const UNKNOWN: Span = { exact: false };
const COMPARISONS: Readonly<Record<Comparator, (value: unknown) => Span>> = {
  eq: (value) => ({
    exact: true,
    lower: { value, inclusive: true },
    upper: { value, inclusive: true },
  }),
  lt: (value) => ({ exact: true, upper: { value, inclusive: false } }),
  lte: (value) => ({ exact: true, upper: { value, inclusive: true } }),
  gt: (value) => ({ exact: true, lower: { value, inclusive: false } }),
  gte: (value) => ({ exact: true, lower: { value, inclusive: true } }),
};
/** Cassandra is sent no text operator, so the planner tests the rows. */
const TEXT_SPANS: Readonly<Record<TextOperator, Span>> = {
  equals: UNKNOWN,
  contains: UNKNOWN,
  startsWith: UNKNOWN,
  endsWith: UNKNOWN,
};
const members = new WeakMap<Filter, Set<string>>();

/**
 * Simplifies a filter, given the values in `known`, to a span of `column`, or to null if no row can
 * match.
 */
export function spanOf(filter: Filter, known: Row, column: ColumnModel | undefined): Span | null {
  const isKnown = (candidate: ColumnModel): boolean => Object.hasOwn(known, candidate.property);
  const decided = (): Span | null => (evaluate(filter, known) ? ALL : null);
  switch (filter.kind) {
    case 'and': {
      const parts = mergedParts(filter).map((part) => spanOf(part, known, column));
      return parts.every((part) => part !== null)
        ? intersection(parts, column as ColumnModel)
        : null;
    }
    case 'or': {
      const list = foldedListOf(filter);
      if (list) return isKnown(list.column) ? decided() : UNKNOWN;
      const parts = mergedParts(filter)
        .map((part) => spanOf(part, known, column))
        .filter((part) => part !== null);
      return parts.length > 1 ? hull(parts, column as ColumnModel) : (parts[0] ?? null);
    }
    case 'not': {
      const inner = spanOf(filter.filter, known, column);
      if (inner === null) return ALL;
      return isAll(inner) ? null : UNKNOWN;
    }
    case 'in': {
      if (!filter.columns.every(isKnown)) return UNKNOWN;
      let ids = members.get(filter);
      if (!ids) {
        ids = new Set(filter.tuples.map((tuple) => tupleId(filter.columns, tuple)));
        members.set(filter, ids);
      }
      return ids.has(idOf(filter.columns, known)) ? ALL : null;
    }
    case 'related':
      return UNKNOWN;
    case 'null':
      if (isKnown(filter.column)) return decided();
      return filter.column.isKey ? null : UNKNOWN;
    case 'compare':
      if (isKnown(filter.column)) return decided();
      return filter.column === column ? comparison(filter) : UNKNOWN;
    case 'text':
      return isKnown(filter.column) ? decided() : TEXT_SPANS[filter.operator];
    case 'has':
      return isKnown(filter.column) ? decided() : UNKNOWN;
  }
}

const isAll = (span: Span): boolean => span.exact && !span.lower && !span.upper;

function comparison({
  column,
  operator: asked,
  value: given,
}: Extract<Filter, { kind: 'compare' }>): Span | null {
  const fine = isSubMillisecond(given);
  if (fine && asked === 'eq') return null;
  const value = fine ? new Date((given as Date).getTime()) : given;
  // Cassandra takes an empty bound for no bound, and refuses one of more than 64 KB.
  const { length = 1 } = value as { length?: number };
  if (!holds(column, value) || length === 0 || length > 10_000) return UNKNOWN;
  return COMPARISONS[operatorInMilliseconds(asked, given)](value);
}

/** Returns the lower or the upper bounds, from the loosest to the tightest. */
function byTightness(
  parts: readonly Span[],
  side: 'lower' | 'upper',
  column: ColumnModel,
): Bound[] {
  const sign = side === 'lower' ? 1 : -1;
  return parts
    .flatMap((part) => part[side] ?? [])
    .sort(
      (a, b) =>
        sign * compareValues(column, a.value, b.value) || Number(b.inclusive) - Number(a.inclusive),
    );
}

function intersection(parts: readonly Span[], column: ColumnModel): Span | null {
  const lower = byTightness(parts, 'lower', column).at(-1);
  const upper = byTightness(parts, 'upper', column).at(-1);
  const gap = lower && upper ? compareValues(column, upper.value, lower.value) : 1;
  if (gap < 0 || (gap === 0 && !(lower?.inclusive && upper?.inclusive))) return null;
  return { lower, upper, exact: parts.every((part) => part.exact) };
}

function hull(parts: readonly Span[], column: ColumnModel): Span {
  if (parts.some(isAll)) return ALL;
  const loosest = (side: 'lower' | 'upper'): Bound | undefined =>
    parts.every((part) => part[side]) ? byTightness(parts, side, column)[0] : undefined;
  return { lower: loosest('lower'), upper: loosest('upper'), exact: false };
}

import type { ColumnModel, Row } from '../../model/model';
import { compareValues } from '../../model/values/compare';
import { idOf, tupleId } from '../../model/values/identity';
import { evaluate } from '../../query/evaluate';
import type { Filter } from '../../query/filter';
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
const members = new WeakMap<Filter, Set<string>>();

/** What is left of a filter once the columns in `known` have their values: a span of `column`, or null for no rows. */
export function spanOf(filter: Filter, known: Row, column: ColumnModel | undefined): Span | null {
  const isKnown = (candidate: ColumnModel): boolean => Object.hasOwn(known, candidate.property);
  switch (filter.kind) {
    case 'and': {
      const parts = mergedParts(filter).map((part) => spanOf(part, known, column));
      return parts.every((part) => part !== null) ? intersection(parts, column as ColumnModel) : null;
    }
    case 'or': {
      const list = foldedListOf(filter);
      if (list) return isKnown(list.column) ? (evaluate(filter, known) ? ALL : null) : UNKNOWN;
      const parts = mergedParts(filter)
        .map((part) => spanOf(part, known, column))
        .filter((part) => part !== null);
      return parts.length > 1 ? hull(parts, column as ColumnModel) : (parts[0] ?? null);
    }
    case 'not': {
      const inner = spanOf(filter.filter, known, column);
      return inner === null ? ALL : isAll(inner) ? null : UNKNOWN;
    }
    case 'in': {
      if (!filter.columns.every(isKnown)) return UNKNOWN;
      let ids = members.get(filter);
      if (!ids) members.set(filter, (ids = new Set(filter.tuples.map((tuple) => tupleId(filter.columns, tuple)))));
      return ids.has(idOf(filter.columns, known)) ? ALL : null;
    }
    case 'related':
      return UNKNOWN;
    default:
      if (isKnown(filter.column)) return evaluate(filter, known) ? ALL : null;
      if (filter.kind === 'null' && filter.column.isKey) return null;
      return filter.kind === 'compare' && filter.column === column ? comparison(filter) : UNKNOWN;
  }
}

const isAll = (span: Span): boolean => span.exact && !span.lower && !span.upper;

function comparison({ column, operator: asked, value: given }: Extract<Filter, { kind: 'compare' }>): Span | null {
  const fine = isSubMillisecond(given);
  if (fine && asked === 'eq') return null;
  const value = fine ? new Date((given as Date).getTime()) : given;
  // Cassandra takes an empty bound for no bound, and refuses one of more than 64 KB.
  const { length = 1 } = value as { length?: number };
  if (!holds(column, value) || length === 0 || length > 10_000) return UNKNOWN;
  const operator = operatorInMilliseconds(asked, given);
  const bound = { value, inclusive: operator !== 'lt' && operator !== 'gt' };
  return {
    exact: true,
    lower: operator.startsWith('l') ? undefined : bound,
    upper: operator.startsWith('g') ? undefined : bound,
  };
}

/** Bounds of one side, from the loosest to the tightest. */
function byTightness(parts: readonly Span[], side: 'lower' | 'upper', column: ColumnModel): Bound[] {
  const sign = side === 'lower' ? 1 : -1;
  return parts
    .flatMap((part) => part[side] ?? [])
    .sort((a, b) => sign * compareValues(column, a.value, b.value) || Number(b.inclusive) - Number(a.inclusive));
}

function intersection(parts: readonly Span[], column: ColumnModel): Span | null {
  const [lower, upper] = [byTightness(parts, 'lower', column).at(-1), byTightness(parts, 'upper', column).at(-1)];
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

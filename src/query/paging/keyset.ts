import { sameValue } from '../../model/values/compare';
import { and, EVERYTHING, not, NOTHING, or, type Comparator, type Filter } from '../filter';
import type { SortKey } from '../order';
import { pinnedTuples } from '../pinned';
import type { OrderTerm } from '../reader';

/**
 * Matches the rows that come after `key` among those of `filter`. It has the shape
 * `a >= 1 and (a > 1 or b > 2)`, whose first part is a range that an index can serve.
 */
export function keysetFilter(
  filter: Filter,
  order: readonly OrderTerm[],
  key: SortKey,
  inclusive: boolean,
): Filter {
  let rest = inclusive ? EVERYTHING : NOTHING;
  for (let index = order.length - 1; index >= 0; index--) {
    const term = order[index] as OrderTerm;
    const value = key[index];
    if (isFixedAt(filter, term, value)) continue;
    if (rest === EVERYTHING || rest === NOTHING) rest = beyond(term, value, rest === EVERYTHING);
    else rest = and([beyond(term, value, true), or([beyond(term, value, false), rest])]);
  }
  return rest;
}

/**
 * Whether the filter fixes a term at this value. Such a term orders nothing, and would keep the
 * store from using the next term's range.
 */
function isFixedAt(filter: Filter, { path, column }: OrderTerm, value: unknown): boolean {
  const pinned = path.length === 0 ? pinnedTuples(filter, [column]) : undefined;
  return pinned?.length === 1 && sameValue(column, pinned[0]?.[0], value);
}

/**
 * Matches the rows past `value` in one term. Null sorts above every value, and an absent related
 * row counts as null.
 */
function beyond(
  { path, column, descending }: OrderTerm,
  value: unknown,
  inclusive: boolean,
): Filter {
  const along = (leaf: Filter): Filter =>
    path.reduceRight<Filter>(
      (inner, { relation, filter }) => ({
        kind: 'related',
        relation,
        filter: and([filter, inner]),
      }),
      leaf,
    );
  const compare = (operator: Comparator): Filter =>
    along({ kind: 'compare', column, operator, value });
  if (value === null) {
    const hasValue = along(not({ kind: 'null', column }));
    if (descending) return inclusive ? EVERYTHING : hasValue;
    return inclusive ? not(hasValue) : NOTHING;
  }
  if (descending) return compare(inclusive ? 'lte' : 'lt');
  if (path.length > 0) return not(compare(inclusive ? 'lt' : 'lte'));
  const above = compare(inclusive ? 'gte' : 'gt');
  return column.nullable ? or([above, { kind: 'null', column }]) : above;
}

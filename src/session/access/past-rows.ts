import { unreachable } from '../../errors/unreachable';
import type { DirectRelation, Row } from '../../model/model';
import { evaluate, satisfies } from '../../query/evaluate';
import type { Filter } from '../../query/filter';
import { columnsOfFilter } from '../../query/plan/pushdown';

/**
 * The rows that were related to a row at one moment, or `undefined` if they are not known. They may
 * lack columns.
 */
export type RelatedRows = (relation: DirectRelation, row: Row) => readonly Row[] | undefined;

/** `undefined` when the result depends on something that is not known. */
export type Verdict = boolean | undefined;

export const NO_RELATED_ROWS: RelatedRows = () => undefined;

/**
 * Whether a row of the past matched a filter, in three-valued logic, so that `not` cannot turn an
 * unknown into a match.
 */
export function matchedThen(filter: Filter, row: Row, related: RelatedRows): Verdict {
  switch (filter.kind) {
    case 'and':
    case 'or': {
      const decisive = filter.kind === 'or';
      let verdict: Verdict = !decisive;
      for (const part of filter.filters) {
        const own = matchedThen(part, row, related);
        if (own === decisive) return decisive;
        if (own === undefined) verdict = undefined;
      }
      return verdict;
    }
    case 'not': {
      const verdict = matchedThen(filter.filter, row, related);
      return verdict === undefined ? undefined : !verdict;
    }
    case 'null':
    case 'compare':
    case 'in':
    case 'text':
    case 'has':
    case 'related':
      if (columnsOfFilter(filter).some(({ property }) => row[property] === undefined)) {
        return undefined;
      }
      return filter.kind === 'related'
        ? relatedMatchedThen(filter, row, related)
        : evaluate(filter, row);
    default:
      return unreachable(filter);
  }
}

function relatedMatchedThen(
  { relation, filter, count }: Extract<Filter, { kind: 'related' }>,
  row: Row,
  related: RelatedRows,
): Verdict {
  const rows = relation.from.some(({ property }) => row[property] === null)
    ? []
    : related(relation, row);
  if (!rows) return undefined;
  let matches = 0;
  let isComplete = true;
  for (const other of rows) {
    const verdict = matchedThen(filter, other, related);
    if (verdict && !count) return true;
    if (verdict) matches++;
    if (verdict === undefined) isComplete = false;
  }
  if (!isComplete) return undefined;
  return count ? satisfies(count.operator, matches - count.value) : false;
}

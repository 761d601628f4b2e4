import { sameColumns } from '../../model/values/identity';
import { conjuncts, type Filter } from '../../query/filter';
import { hasRelations } from '../../query/plan/pushdown';
import type { TreeQuery } from '../../query/tree/tree';

const MAX_KEYS = 50;

/**
 * Whether a query is certain to be quick: the key's index finds a few rows, and no relation is
 * followed. A read-only entity never counts, as it may be a view of any cost.
 */
export function isLookup({ entity, filter }: Pick<TreeQuery, 'entity' | 'filter'>): boolean {
  const listsKeys = (part: Filter): boolean =>
    part.kind === 'in' && part.tuples.length <= MAX_KEYS && sameColumns(part.columns, entity.key);
  return !entity.readOnly && conjuncts(filter).some(listsKeys) && !hasRelations(filter);
}

/** Whether a tree is such a lookup, joined only to the rows that it refers to. */
export function isTreeLookup(query: TreeQuery): boolean {
  const followsKeys = ({ branches }: TreeQuery): boolean =>
    branches.every(
      (branch) => !branch.relation.many && !hasRelations(branch.filter) && followsKeys(branch),
    );
  return followsKeys(query) && isLookup(query);
}

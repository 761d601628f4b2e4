import { sameColumns } from '../../model/values/identity';
import { conjuncts, type Filter } from '../../query/filter';
import { hasRelations } from '../../query/plan/pushdown';
import type { TreeQuery } from '../../query/tree/tree';

const MOST_KEYS = 50;

/** Whether the key's index finds a few rows, which are then tested by their own columns. A view may cost anything. */
export function isLookup({ entity, filter }: Pick<TreeQuery, 'entity' | 'filter'>): boolean {
  const listsKeys = (part: Filter): boolean =>
    part.kind === 'in' && part.tuples.length <= MOST_KEYS && sameColumns(part.columns, entity.key);
  return !entity.readOnly && conjuncts(filter).some(listsKeys) && !hasRelations(filter);
}

/** The same, with rows that those refer to. */
export function isTreeLookup(query: TreeQuery): boolean {
  const followsKeys = ({ branches }: TreeQuery): boolean =>
    branches.every((branch) => !branch.relation.many && !hasRelations(branch.filter) && followsKeys(branch));
  return followsKeys(query) && isLookup(query);
}

import type { DirectRelation } from '../../model/model';
import { canPush, canPushValue } from '../plan/pushdown';
import type { DataSource } from '../reader';
import { withColumns, type Branch, type TreeQuery, type TreeReader } from './tree';

/**
 * How many rows one level of a tree can have: a single row, many distinct rows, or rows that repeat
 * under several parents.
 */
type Cardinality = 'one' | 'many' | 'repeated';

/**
 * The top of a tree that its store can read with one statement, or `undefined` when that would join
 * nothing.
 */
export function joinedPart(
  source: DataSource,
  reader: TreeReader,
  query: TreeQuery,
): TreeQuery | undefined {
  const prune = (part: TreeQuery, cardinality: Cardinality): TreeQuery => {
    let { columns } = part;
    const branches: Branch[] = [];
    for (const branch of part.branches) {
      const { relation } = branch;
      const fits = relation.many
        ? reader.nestsLists && suitsNesting(relation, cardinality)
        : isLookup(relation);
      if (
        fits &&
        source.joins(relation) &&
        source.treesOf?.(branch.entity) &&
        isNative(source, branch)
      ) {
        branches.push(
          prune(
            branch,
            relation.many ? 'many' : cardinality === 'one' ? 'one' : 'repeated',
          ) as Branch,
        );
      } else {
        columns = withColumns(columns, relation.from);
      }
    }
    const isWhole =
      branches.length === part.branches.length &&
      branches.every((it, at) => it === part.branches[at]);
    return isWhole ? part : { ...part, columns, branches };
  };
  if (!isNative(source, query)) return undefined;
  const joined = prune(query, (query.limit ?? query.maxListRows) === 1 ? 'one' : 'many');
  return joined.branches.length > 0 ? joined : undefined;
}

function isNative(source: DataSource, { filter, order = [] }: TreeQuery): boolean {
  return canPush(source, filter) && order.every((term) => canPushValue(source, term));
}

/**
 * A nested list costs one search per parent, which pays only with an index and distinct parents.
 */
function suitsNesting({ target }: DirectRelation, parents: Cardinality): boolean {
  return parents === 'one' || (parents === 'many' && target.managed && !target.readOnly);
}

/** Whether the store's constraints guarantee that a join finds at most one row. */
function isLookup({ target, to, owning }: DirectRelation): boolean {
  if (target.readOnly) return false;
  if (owning) return true;
  return (
    target.managed &&
    [target.key, ...target.uniques].some((unique) => unique.every((it) => to.includes(it)))
  );
}

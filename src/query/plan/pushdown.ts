import type { ColumnModel, DirectRelation } from '../../model/model';
import { sourcesOf } from '../derived';
import { and, EVERYTHING, not, NOTHING, or, type Filter } from '../filter';
import type { ValuePath } from '../query';
import type { DataSource } from '../reader';

type Leaf = Exclude<Filter, { kind: 'and' | 'or' | 'not' }>;

/** Whether the store may be asked for this filter. It may still return more rows than match. */
export function canPush(source: DataSource, filter: Filter): boolean {
  switch (filter.kind) {
    case 'and':
    case 'or':
      return filter.filters.every((part) => canPush(source, part));
    case 'not':
      return canPush(source, filter.filter);
    case 'related':
      return canJoin(source, filter);
    case 'in':
      return filter.columns.every((column) => canCompute(source, column));
    case 'null':
    case 'compare':
      return canCompute(source, filter.column);
    case 'text':
    case 'has':
      return canCompute(source, filter.column) && source.supportsOperator(filter);
  }
}

export function canPushValue(source: DataSource, { path, column }: ValuePath): boolean {
  return canCompute(source, column) && path.every((step) => canJoin(source, step));
}

export function canCompute(source: DataSource, column: ColumnModel): boolean {
  return column.derived === undefined || source.computes(column);
}

/** A join would miss the rows that the unit has written and the store has not seen. */
function canJoin(
  source: DataSource,
  { relation, filter }: { relation: DirectRelation; filter: Filter },
): boolean {
  return (
    source.joins(relation) && !source.pending(relation.target)?.size && canPush(source, filter)
  );
}

/** The part of a filter that the store may be asked for. It matches at least the same rows. */
export function pushable(source: DataSource, filter: Filter, negated = false): Filter {
  switch (filter.kind) {
    case 'and':
    case 'or':
      return (filter.kind === 'and' ? and : or)(
        filter.filters.map((part) => pushable(source, part, negated)),
      );
    case 'not':
      return not(pushable(source, filter.filter, !negated));
    case 'null':
    case 'compare':
    case 'in':
    case 'text':
    case 'has':
    case 'related':
      if (canPush(source, filter)) return filter;
      return negated ? NOTHING : EVERYTHING;
  }
}

/** The conditions under a filter's `and`, `or` and `not`, without going into relations. */
export function leavesOf(filter: Filter): Leaf[] {
  if ('filters' in filter) return filter.filters.flatMap(leavesOf);
  return filter.kind === 'not' ? leavesOf(filter.filter) : [filter];
}

export function hasRelations(filter: Filter): boolean {
  if ('filters' in filter) return filter.filters.some(hasRelations);
  return filter.kind === 'not' ? hasRelations(filter.filter) : filter.kind === 'related';
}

/** The stored columns that a row needs to be tested in memory. */
export function columnsOfFilter(filter: Filter): ColumnModel[] {
  return leavesOf(filter).flatMap((leaf) => {
    if (leaf.kind === 'related') return leaf.relation.from;
    return leaf.kind === 'in' ? leaf.columns.flatMap(sourcesOf) : sourcesOf(leaf.column);
  });
}

export function columnsOfValue({ path, column }: ValuePath): readonly ColumnModel[] {
  return path[0]?.relation.from ?? sourcesOf(column);
}

import type { Document } from 'mongodb';
import type { ColumnModel, EntityModel } from '../../model/model';
import { pinnedTuples } from '../../query/pinned';
import type { OrderTerm, Reading, StoreQuery } from '../../query/reader';
import { HIDDEN, pathOf, projectionOf, visible } from './document';
import { isNull, matchOf, sortsNatively } from './match';

export interface Pipeline extends Omit<Reading, 'batches'> {
  readonly stages: Document[];
  readonly columns: readonly ColumnModel[];
}

/** The server sorts by at most 32 fields, and a nullable column takes two. */
const MAX_SORT_TERMS = 16;
const MAX_INT = 2 ** 31 - 1;

export function visibleMatch(entity: EntityModel, ...queries: Document[]): Document {
  return { $match: { $and: [...queries, visible(entity)] } };
}

export function pipelineOf(query: StoreQuery): Pipeline {
  const { entity, filter, limit, offset = 0, columns = entity.columns } = query;
  const order = query.order.filter(
    (term, at, all) => all.findIndex((other) => sameTerm(term, other)) === at,
  );
  const { query: match, exact } = matchOf(filter);
  const ordered =
    order.length <= MAX_SORT_TERMS &&
    order.every(({ path, column }) => path.length === 0 && sortsNatively(column));
  const per =
    query.per?.length && pinnedTuples(filter, query.per)?.length !== 1 ? query.per : undefined;
  const end = offset + (limit ?? 0);
  const paged = exact && ordered && end < MAX_INT && (!per || limit !== undefined || offset === 0);
  const isPinned = (column: ColumnModel): boolean => pinnedTuples(filter, [column]) !== undefined;
  const project = projectionOf(columns, query.valuesOnly);
  const start = [visibleMatch(entity, match), ...(ordered ? sortStages(order, isPinned) : [])];
  const finish = (...stages: Document[]): Pipeline => ({ stages, columns, exact, ordered, paged });

  if (!paged) return finish(...start, project);
  if (limit === 0) return finish({ $match: { _id: { $in: [] } } });
  const skip = offset > 0 ? [{ $skip: offset }] : [];
  if (limit === undefined) return finish(...start, ...skip, project);
  if (per) return finish(...start, project, ...groupLimit(per, offset, limit));
  const first = order[0]?.column;
  const split =
    first?.nullable &&
    !isPinned(first) &&
    [...entity.indexes, ...entity.uniques].some((index) => index.includes(first));
  return finish(
    ...(split ? splitByNull(entity, match, order, end) : start),
    ...skip,
    { $limit: limit },
    project,
  );
}

const sameTerm = (left: OrderTerm, right: OrderTerm): boolean =>
  left === right || (left.column === right.column && left.path.length + right.path.length === 0);

/**
 * MongoDB sorts null first, so a nullable column is sorted by a computed is-null flag and then by
 * its value. No index can serve that flag.
 */
function sortStages(
  order: readonly OrderTerm[],
  isPresent?: (column: ColumnModel) => boolean,
): Document[] {
  if (order.length === 0) return [];
  const flags: Document = {};
  const sort = new Map<string, number>();
  for (const [at, { column, descending }] of order.entries()) {
    if (column.nullable && !isPresent?.(column)) {
      flags[`${HIDDEN}_null${at}`] = { $lte: [`$${pathOf(column)}`, null] };
      sort.set(`${HIDDEN}_null${at}`, descending ? -1 : 1);
    }
    sort.set(pathOf(column), descending ? -1 : 1);
  }
  return Object.keys(flags).length > 0 ? [{ $set: flags }, { $sort: sort }] : [{ $sort: sort }];
}

/**
 * Reads the first rows that have a value and the first that are null, each through the index, and
 * sorts only those.
 */
function splitByNull(
  entity: EntityModel,
  match: Document,
  order: readonly OrderTerm[],
  count: number,
): Document[] {
  const { column } = order[0] as OrderTerm;
  const nulls = [
    visibleMatch(entity, match, isNull(column)),
    ...sortStages(order.slice(1)),
    { $limit: count },
  ];
  return [
    visibleMatch(entity, match, { [pathOf(column)]: { $ne: null } }),
    ...sortStages(order, (other) => other === column),
    { $limit: count },
    { $unionWith: { coll: entity.table, pipeline: nulls } },
    ...sortStages(order),
  ];
}

function groupLimit(per: readonly ColumnModel[], offset: number, limit: number): Document[] {
  const rows = { $firstN: { input: '$$ROOT', n: offset + limit } };
  return [
    { $group: { _id: per.map((column) => `$${pathOf(column)}`), rows } },
    { $unwind: { path: '$rows', includeArrayIndex: 'position' } },
    ...(offset > 0 ? [{ $match: { position: { $gte: offset } } }] : []),
    { $replaceWith: '$rows' },
  ];
}

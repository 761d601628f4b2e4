import type { ColumnModel } from '../../model/model';
import { and, conjuncts, isEverything, type Filter } from '../../query/filter';
import type { StoreQuery } from '../../query/reader';
import type { SqlDialect } from './dialect';
import { unexpired } from './expiry';
import { isLookup } from './lookups';
import type { Projection } from './projection';
import type { SqlStatement } from './runner';
import { Scope } from './scope';

type InFilter = Extract<Filter, { kind: 'in' }>;

export function selectStatement(
  dialect: SqlDialect,
  query: StoreQuery,
  projection: Projection,
): SqlStatement {
  const scope = new Scope(dialect);
  const { text, values } = scope.parameters.finish(
    selectText(scope, scope.alias(), query, projection),
  );
  return { text, values, entity: query.entity, isLookup: !query.lock && isLookup(query) };
}

function selectText(scope: Scope, root: string, query: StoreQuery, projection: Projection): string {
  const { entity, filter, per, limit, offset } = query;
  const lock = query.lock ? scope.dialect.lock(query.lock, root) : '';
  const from = `SELECT ${projection.list} FROM ${scope.table(entity)} ${root}`;
  const pin = per && pinOf(filter, per);
  if (!per?.length || (limit === undefined && !offset) || pin?.tuples.length === 1) {
    const { joins, orderBy } = scope.order(query.order, root);
    return `${from}${joins}${scope.where(entity, filter, root)}${orderBy}${page(scope, query)}${lock}`;
  }
  if (pin && scope.dialect.tupleTable) {
    // One short index scan for each group, where a window would number every row of every group.
    const groups = scope.dialect.tupleTable(pin.columns, pin.tuples, scope.parameters);
    const conditions = pin.columns.map(
      (column, index) => `${scope.equatable(column, root)} = g.c${index}`,
    );
    const rest = unexpired(entity, and(conjuncts(filter).filter((part) => part !== pin)));
    if (!isEverything(rest)) conditions.push(scope.condition(rest, root));
    const { joins, orderBy } = scope.order(query.order, root);
    const rows = `${from}${joins} WHERE ${conditions.join(' AND ')}${orderBy}${page(scope, query)}${lock}`;
    return `SELECT p.* FROM ${groups} g CROSS JOIN LATERAL (${rows}) p`;
  }
  if (!lock) return `${numbered(scope, root, query, projection.expressions)} ORDER BY n`;
  // The rows of a window cannot be locked, so it only picks the keys.
  const inner = scope.alias();
  const keyAt = (alias: string): string[] =>
    entity.key.map((column) => scope.column(column, alias));
  const { joins, orderBy } = scope.order(query.order, root);
  const chosen = `(${keyAt(root).join(', ')}) IN (${numbered(scope, inner, query, keyAt(inner))})`;
  return `${from}${joins} WHERE ${chosen} AND ${scope.condition(filter, root)}${orderBy}${lock}`;
}

/** The `in` condition that lists the values of exactly these columns, if the filter has one. */
function pinOf(filter: Filter, columns: readonly ColumnModel[]): InFilter | undefined {
  return conjuncts(filter).find(
    (part): part is InFilter =>
      part.kind === 'in' &&
      part.columns.length === columns.length &&
      columns.every((column) => !column.array && part.columns.includes(column)),
  );
}

/**
 * The limit is written into the text rather than bound. A server that cannot see it plans the
 * statement again on every run, and callers use few distinct limits, so the texts stay few.
 */
export function page(
  { dialect, parameters }: Scope,
  { limit, offset }: Pick<StoreQuery, 'limit' | 'offset'>,
): string {
  if (limit === undefined && !offset) return '';
  return dialect.page(
    limit === undefined ? undefined : wholeNumber(limit),
    offset ? parameters.add(offset) : undefined,
  );
}

/** Pages each group by numbering its rows with a window function. */
function numbered(
  scope: Scope,
  alias: string,
  query: StoreQuery,
  expressions: readonly string[],
): string {
  const { entity, filter, per = [], limit, offset = 0 } = query;
  const { joins, orderBy } = scope.order(query.order, alias);
  const partition = per.map((column) => scope.equatable(column, alias)).join(', ');
  const named = expressions.map((sql, index) => `${sql} AS c${index}`).join(', ');
  const rows =
    `SELECT ${named}, row_number() OVER (PARTITION BY ${partition}${orderBy}) AS n ` +
    `FROM ${scope.table(entity)} ${alias}${joins}${scope.where(entity, filter, alias)}`;
  const upTo =
    limit === undefined ? '' : ` AND n <= ${scope.parameters.add(wholeNumber(offset + limit))}`;
  const names = expressions.map((_, index) => `c${index}`).join(', ');
  return `SELECT ${names} FROM (${rows}) w WHERE n > ${scope.parameters.add(offset)}${upTo}`;
}

function wholeNumber(count: number): number {
  return Math.min(Math.trunc(count), Number.MAX_SAFE_INTEGER);
}

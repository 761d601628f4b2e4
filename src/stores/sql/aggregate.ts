import type { CallContext, Group, Measure, StoreAggregate } from '../../query/reader';
import { SHARED_SQL_TYPES } from './column-types';
import type { Selection } from './dialect';
import { meteredRowsOf, type SqlRunner } from './runner';
import { Scope } from './scope';

export function aggregateSql(
  runner: SqlRunner,
  query: StoreAggregate,
  context: CallContext,
): Promise<Group[]> | undefined {
  return query.measures.every(isNative) ? groupsOf(runner, query, context) : undefined;
}

function isNative({ function: name, column }: Measure): boolean {
  if (!column || name === 'count' || name === 'countDistinct') return true;
  return !column.array && SHARED_SQL_TYPES[column.type].extremes !== 'none';
}

async function groupsOf(
  runner: SqlRunner,
  query: StoreAggregate,
  context: CallContext,
): Promise<Group[]> {
  const { entity, filter, groupBy, groupPaths, measures, maxGroups } = query;
  const scope = new Scope(await runner.dialect());
  const alias = scope.alias();
  const keys = groupBy.map((column, index) => {
    const { joins, end } = scope.follow(groupPaths?.[index] ?? [], alias);
    return { joins, sql: scope.equatable(column, end), decode: scope.dialect.codec(column).decode };
  });
  const joins = keys.map((key) => key.joins).join('');
  const selections: Selection[] = [
    ...keys,
    ...measures.map((measure) => selectionOf(scope, measure, alias)),
  ];
  const list = selections.map(({ sql }) => sql).join(', ') || 'count(*)';
  let text = `SELECT ${list} FROM ${scope.table(entity)} ${alias}${joins}${scope.where(entity, filter, alias)}`;
  if (keys.length > 0) {
    text += ` GROUP BY ${keys.map((_, index) => index + 1).join(', ')}`;
    if (Number.isSafeInteger(maxGroups)) {
      text += scope.dialect.page((maxGroups as number) + 1, undefined);
    }
  }
  const rows = await meteredRowsOf(runner, { ...scope.parameters.finish(text), entity }, context);
  return rows.map((raw) => {
    const values = selections.map(({ decode }, index) =>
      decode && raw[index] !== null ? decode(raw[index] as never) : raw[index],
    );
    return { key: values.slice(0, keys.length), values: values.slice(keys.length) };
  });
}

function selectionOf(scope: Scope, { function: name, column }: Measure, alias: string): Selection {
  if (!column) return { sql: 'count(*)', decode: Number };
  if (name === 'count') return { sql: `count(${scope.column(column, alias)})`, decode: Number };
  if (name === 'countDistinct') {
    return { sql: `count(DISTINCT ${scope.equatable(column, alias)})`, decode: Number };
  }
  return scope.dialect.measure(name, scope.operand(column, alias));
}

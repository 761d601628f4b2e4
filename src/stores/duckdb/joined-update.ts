import type { ColumnModel, Row } from '../../model/model';
import type { Parameters } from '../sql/parameters';
import type { Write } from '../transaction';
import type { DuckdbDialect } from './dialect';
import { DUCKDB_TYPES } from './column-types';
import { listText } from './values';

/**
 * Returns one `UPDATE` for many rows, because DuckDB scans the table for each statement. It returns
 * `undefined` if a list cannot hold the values.
 */
export function joinedUpdate(
  dialect: DuckdbDialect,
  writes: readonly Write[],
  parameters: Parameters,
): string | undefined {
  const { entity, values, expected } = writes[0] as Write;
  const changed = entity.columns.filter(
    (column) => values[column.property] !== undefined && !dialect.codec(column).readOnly,
  );
  const guarded = entity.columns.filter(
    ({ property, isKey }) => !isKey && expected[property] !== undefined,
  );
  const isListable = ({ type, array }: ColumnModel): boolean =>
    !array && type !== 'json' && !DUCKDB_TYPES[type].bindsAsIs;
  if (changed.length === 0 || ![...entity.key, ...changed, ...guarded].every(isListable)) {
    return undefined;
  }

  const lists: string[] = [];
  const listed = (texts: (string | null)[], type: string): string => {
    lists.push(
      `unnest(${parameters.add(listText(texts))}::VARCHAR::${type}[]) AS c${lists.length}`,
    );
    return `listed.c${lists.length - 1}`;
  };
  const textsOf = (
    column: ColumnModel,
    part: 'key' | 'values' | 'expected',
    spell: (value: unknown) => unknown,
  ): unknown[] =>
    writes.map((write) => {
      const value = (write[part] as Row)[column.property];
      return value === null ? null : spell(value);
    });
  const tests: string[] = [];
  for (const column of [...entity.key, ...guarded]) {
    const { operand, equatable, type } = dialect.codec(column);
    const texts = textsOf(column, column.isKey ? 'key' : 'expected', (value) =>
      operand('eq', value),
    );
    if (texts.some((text) => typeof text === 'boolean')) return undefined;
    const operator = column.isKey ? '=' : 'IS NOT DISTINCT FROM';
    tests.push(
      `${equatable(`t.${dialect.quote(column.name)}`)} ${operator} ${listed(texts as string[], type)}`,
    );
  }
  const assignments = changed.map((column) => {
    const texts = textsOf(column, 'values', dialect.codec(column).encode) as (string | null)[];
    return `${dialect.quote(column.name)} = ${listed(texts, 'VARCHAR')}`;
  });
  const table = dialect.table({ name: entity.table, schema: entity.schema });
  return `UPDATE ${table} t SET ${assignments.join(', ')} FROM (SELECT ${lists.join(', ')}) listed WHERE ${tests.join(' AND ')}`;
}

import { doubleQuoted, singleQuoted } from '../sql/dialect';
import { sameIndex } from '../shape-names';
import { cannotApply, columnOf, fillOf } from '../sql/shapes';
import type { ColumnShape, StructureChange, TableShape } from '../structure';
import {
  columnComment,
  columnDefinition,
  createIndex,
  createTable,
  defaultSql,
  literalOf,
  plainIndexes,
  restoreIndex,
  tableComment,
} from './ddl';
import type { LiveTable } from './inspect';
import { declaredType, qualified } from './types';

type ColumnChange = Extract<StructureChange, { kind: 'addColumn' | 'alterColumn' }>;

/** Starts a statement that looks for rows which a change would damage. */
export const MISFIT_SEARCH = 'SELECT true AS misfit';
const SCRATCH = 'storeweave_rebuilt';

export function stepsOf(change: StructureChange, live: LiveTable): string[] {
  const { after } = change;
  const { shape } = live;
  const table = qualified(shape);
  const hasOwnIndex =
    live.namedIndexes.length > 0 || shape.indexes.some(({ name }) => name !== undefined);
  switch (change.kind) {
    case 'createTable':
      return [...createTable(after), ...plainIndexes(after)];
    case 'dropTable':
      return [`DROP TABLE ${table}`];
    case 'adoptTable':
      return [];
    case 'alterTable':
      return shape.description === after.description ? [] : [tableComment(after)];
    case 'renameTable':
      return hasOwnIndex || shape.schema !== after.schema
        ? rebuild(change, live, { ...shape, name: after.name, schema: after.schema })
        : [`ALTER TABLE ${table} RENAME TO ${doubleQuoted(after.name)}`];
    case 'addColumn': {
      const column = columnOf(after, change.column);
      const fill = fillOf(change);
      if (column.nullable && fill === null) {
        return [
          `ALTER TABLE ${table} ADD COLUMN ${columnDefinition(column)}`,
          columnComment(shape, column),
        ];
      }
      const source = fill === null ? 'NULL' : literalOf(column, fill);
      return rebuild(change, live, { ...shape, columns: [...shape.columns, column] }, [
        column.name,
        source,
      ]);
    }
    case 'alterColumn':
      return alterColumn(change, live);
    case 'dropColumn': {
      const columns = shape.columns.filter(({ name }) => name !== change.column);
      const indexes = shape.indexes.filter((index) => !index.columns.includes(change.column));
      return !hasOwnIndex &&
        shape.indexes.length === 0 &&
        shape.key.every(({ column }, index) => shape.columns[index]?.name === column)
        ? [`ALTER TABLE ${table} DROP COLUMN ${doubleQuoted(change.column)}`]
        : rebuild(change, live, { ...shape, columns, indexes });
    }
    case 'renameColumn': {
      const from = doubleQuoted(change.from);
      const to = doubleQuoted(change.column);
      if (!hasOwnIndex) return [`ALTER TABLE ${table} RENAME COLUMN ${from} TO ${to}`];
      const rename = (name: string): string => (name === change.from ? change.column : name);
      const defaults = new Map([...live.defaults].map(([name, sql]) => [rename(name), sql]));
      const renamed = {
        ...shape,
        columns: shape.columns.map((column) => ({ ...column, name: rename(column.name) })),
        key: shape.key.map(({ column }) => ({ column: rename(column) })),
        indexes: shape.indexes.map((index) => ({ ...index, columns: index.columns.map(rename) })),
      };
      const namedIndexes = live.namedIndexes.map((index) => ({
        ...index,
        columns: index.columns.map(rename),
      }));
      return rebuild(change, { ...live, defaults, namedIndexes }, renamed, [change.column, from]);
    }
    case 'addIndex':
      if (!change.index.unique) return [createIndex(shape, change.index)];
      return live.irreplaceable
        ? [createIndex(shape, change.index).replace('CREATE', 'CREATE UNIQUE')]
        : rebuild(change, live, { ...shape, indexes: [...shape.indexes, change.index] });
    case 'dropIndex': {
      const name = shape.indexes.find((index) => sameIndex(index, change.index))?.name;
      if (name !== undefined) return [`DROP INDEX ${qualified({ name, schema: shape.schema })}`];
      const indexes = shape.indexes.filter((index) => !sameIndex(index, change.index));
      return rebuild(change, live, { ...shape, indexes });
    }
    case 'addReference':
    case 'dropReference':
      throw cannotApply(change, 'DuckDB cannot add or drop the foreign keys of a table');
  }
}

/**
 * Recreates a table with its rows, for changes that `ALTER TABLE` cannot make. `source` names one
 * column whose values come from an expression.
 */
function rebuild(
  change: StructureChange,
  live: LiveTable,
  wanted: TableShape,
  source?: [string, string],
): string[] {
  if (live.irreplaceable) {
    throw cannotApply(
      change,
      'DuckDB would have to make the table anew, and lose its checks, foreign keys or special columns. Change it in a migration',
    );
  }
  const scratch = qualified({ name: SCRATCH, schema: live.shape.schema });
  const values = wanted.columns.map(({ name }) =>
    name === source?.[0] ? source[1] : doubleQuoted(name),
  );
  const restored = live.namedIndexes.filter(({ columns }) =>
    columns.every((name) => wanted.columns.some((column) => column.name === name)),
  );
  const bare = {
    ...wanted,
    indexes: wanted.indexes.filter(({ name }) => !restored.some((index) => index.name === name)),
  };
  return [
    `CREATE TABLE ${scratch} AS FROM ${qualified(live.shape)}`,
    ...live.namedIndexes.map(
      ({ name }) => `DROP INDEX ${qualified({ name, schema: live.shape.schema })}`,
    ),
    `DROP TABLE ${qualified(live.shape)}`,
    ...createTable(bare, live.defaults),
    ...plainIndexes(bare),
    ...restored.flatMap((index) => restoreIndex(wanted, index)),
    `INSERT INTO ${qualified(wanted)} SELECT ${values.join(', ')} FROM ${scratch}`,
    `DROP TABLE ${scratch}`,
  ];
}

function alterColumn(change: ColumnChange, live: LiveTable): string[] {
  const { shape } = live;
  const from = columnOf(shape, change.column);
  const to = columnOf(change.after, change.column);
  const fill = fillOf(change);
  const name = doubleQuoted(to.name);
  const retyped = declaredType(from) !== declaredType(to);
  const converted = retyped ? conversion(name, from, to) : name;
  const items = to.array ? converted : `[${converted}]`;
  const anyItem = (test: string): string => `len(list_filter(${items}, lambda item: ${test})) > 0`;
  const damages = [
    // A cast rounds silently, so first check that every value survives a cast to the new type and
    // back.
    retyped && `${conversion(converted, to, from)} IS DISTINCT FROM ${name}`,
    to.values && anyItem(`item::VARCHAR NOT IN (${to.values.map(singleQuoted).join(', ')})`),
    to.maxLength !== undefined &&
      anyItem(`${to.type === 'bytes' ? 'octet_length' : 'length'}(item) > ${to.maxLength}`),
    to.type === 'timestamp' && to.precision !== 6 && anyItem('microsecond(item) % 1000 <> 0'),
  ].filter((test) => typeof test === 'string');
  const search = damages.map(
    (test) => `${MISFIT_SEARCH} FROM ${qualified(shape)} WHERE ${test} LIMIT 1`,
  );
  const fills = fill !== null && from.nullable;
  if (
    !retyped &&
    !fills &&
    !from.nullable === !to.nullable &&
    defaultSql(from) === defaultSql(to)
  ) {
    return [...search, columnComment(shape, to)];
  }
  const source = fills
    ? `coalesce(${converted}, ${literalOf(to, fill)}::${declaredType(to)})`
    : converted;
  const columns = shape.columns.map((column) => (column === from ? to : column));
  return [...search, ...rebuild(change, live, { ...shape, columns }, [to.name, source])];
}

function conversion(sql: string, from: ColumnShape, to: ColumnShape): string {
  const type = declaredType(to);
  if (to.array && !from.array) return `(CASE WHEN ${sql} IS NOT NULL THEN [${sql}]::${type} END)`;
  if (from.array && !to.array && to.type !== 'json') return `(${sql})[1]::${type}`;
  if (to.type === 'json' && !to.array) return `to_json(${sql})`;
  return from.type === 'json' && to.type === 'string'
    ? `json_extract_string(${sql}, '$')`
    : `${sql}::${type}`;
}

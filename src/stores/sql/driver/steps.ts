import { randomBytes } from 'node:crypto';
import { keyNames, sameIndex } from '../../shape-names';
import type { IndexShape, StructureChange, TableName, TableShape } from '../../structure';
import type { SqlStatement } from '../runner';
import { cannotApply } from '../shapes';
import type { Catalog } from './catalog';
import { addColumn, alterColumn, makeIndexable } from './column-steps';
import { declaredType } from './sql-types';
import type { StandardDialect } from './standard-dialect';

/**
 * The statements that are left of a step, given the table as it is. A database that commits each
 * change of structure by itself may have been interrupted between two of them.
 */
export function statementsOf(
  dialect: StandardDialect,
  change: StructureChange,
  live: TableShape | undefined,
  catalog: Catalog,
): SqlStatement[] {
  const { before, after } = change;
  const table = dialect.table(before);
  const has = (name: string): boolean =>
    live?.columns.some((column) => column.name === name) ?? false;
  const found = (index: IndexShape): IndexShape[] =>
    live?.indexes.filter((other) => sameIndex(other, index)) ?? [];
  const addIndex = (index: IndexShape): SqlStatement[] =>
    found(index).length > 0 ? [] : [{ text: createIndex(dialect, after, index) }];
  switch (change.kind) {
    case 'createTable':
      return [
        ...(live ? [] : [{ text: createTable(dialect, after) }]),
        ...after.indexes.flatMap(addIndex),
      ];
    case 'dropTable':
      return live ? [{ text: `DROP TABLE ${table}` }] : [];
    case 'renameTable':
      if (before.schema !== after.schema) {
        throw cannotApply(change, 'this store cannot move it to another schema');
      }
      return live ? [{ text: dialect.renameTable(table, dialect.quote(after.name)) }] : [];
    case 'adoptTable':
    case 'alterTable':
      return [];
    case 'addColumn':
      return addColumn(dialect, change, has(change.column) ? catalog : undefined);
    case 'alterColumn':
      return alterColumn(dialect, change, live ?? before, catalog);
    case 'dropColumn':
      return has(change.column)
        ? [{ text: `ALTER TABLE ${table} DROP COLUMN ${dialect.quote(change.column)}` }]
        : [];
    case 'renameColumn':
      if (!has(change.from) && has(change.column)) return [];
      return [
        {
          text: dialect.renameColumn(
            table,
            dialect.quote(change.from),
            dialect.quote(change.column),
          ),
        },
      ];
    case 'addIndex':
      if (found(change.index).length > 0) return [];
      return [...makeIndexable(dialect, change, catalog), ...addIndex(change.index)];
    case 'dropIndex':
      return found(change.index).map(({ name = indexPrefix(before) }) => ({
        text: dialect.dropIndex(table, dialect.table({ name, schema: before.schema })),
      }));
    case 'addReference':
    case 'dropReference':
      throw cannotApply(change, 'this store does not manage foreign keys. Change them by hand');
  }
}

export function createTable(dialect: StandardDialect, table: TableShape): string {
  const items = table.columns.map(
    (column) =>
      `${dialect.quote(column.name)} ${declaredType(dialect.types, column, table)}${column.nullable ? '' : ' NOT NULL'}`,
  );
  if (table.key.length > 0) items.push(`PRIMARY KEY (${nameList(dialect, keyNames(table))})`);
  return `CREATE TABLE ${dialect.table(table)} (${items.join(', ')})`;
}

/**
 * An index keeps its name when its table or column is renamed, so a name made of those could clash.
 */
function createIndex(
  dialect: StandardDialect,
  table: TableShape,
  { columns, unique }: IndexShape,
): string {
  const name = dialect.quote(`${indexPrefix(table)}_${randomBytes(6).toString('hex')}`);
  return `CREATE ${unique ? 'UNIQUE ' : ''}INDEX ${name} ON ${dialect.table(table)} (${nameList(dialect, columns)})`;
}

function indexPrefix({ name }: TableName): string {
  return name.replace(/\W/g, '').slice(0, 16);
}

function nameList(dialect: StandardDialect, names: readonly string[]): string {
  return names.map((name) => dialect.quote(name)).join(', ');
}

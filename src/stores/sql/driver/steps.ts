import { randomBytes } from 'node:crypto';
import { keyNames, sameIndex } from '../../shape-names';
import type { ColumnShape, IndexShape, StructureChange, TableName, TableShape } from '../../structure';
import { Parameters } from '../parameters';
import type { SqlStatement } from '../runner';
import { cannotApply, columnOf, fillOf } from '../shapes';
import { declaredType, encoderOf, sqlTypeOf } from './sql-types';
import type { StandardDialect } from './standard-dialect';

type ColumnChange = Extract<StructureChange, { kind: 'addColumn' | 'alterColumn' }>;

/**
 * The statements that are left of a step, given the table as it is. A database that commits each
 * change of structure by itself may have been interrupted between two of them.
 */
export function statementsOf(dialect: StandardDialect, change: StructureChange, live?: TableShape): SqlStatement[] {
  const { before, after } = change;
  const table = dialect.table(before);
  const has = (name: string): boolean => live?.columns.some((column) => column.name === name) ?? false;
  const found = (index: IndexShape): IndexShape[] => live?.indexes.filter((other) => sameIndex(other, index)) ?? [];
  const addIndex = (index: IndexShape): SqlStatement[] =>
    found(index).length > 0 ? [] : [{ text: createIndex(dialect, after, index) }];
  switch (change.kind) {
    case 'createTable':
      return [...(live ? [] : [{ text: createTable(dialect, after) }]), ...after.indexes.flatMap(addIndex)];
    case 'dropTable':
      return live ? [{ text: `DROP TABLE ${table}` }] : [];
    case 'renameTable':
      if (before.schema !== after.schema) throw cannotApply(change, 'this store cannot move it to another schema');
      return live ? [{ text: dialect.renameTable(table, dialect.quote(after.name)) }] : [];
    case 'adoptTable':
    case 'alterTable':
      return [];
    case 'addColumn': {
      const type = declaredType(dialect.types, columnOf(after, change.column));
      const add = { text: dialect.addColumn(table, dialect.quote(change.column), type) };
      return [...(has(change.column) ? [] : [add]), ...settleNulls(dialect, change, true)];
    }
    case 'alterColumn': {
      const isNullable = columnOf(live ?? before, change.column).nullable ?? false;
      return [...widen(dialect, change), ...settleNulls(dialect, change, isNullable)];
    }
    case 'dropColumn':
      return has(change.column) ? [{ text: `ALTER TABLE ${table} DROP COLUMN ${dialect.quote(change.column)}` }] : [];
    case 'renameColumn':
      if (!has(change.from) && has(change.column)) return [];
      return [{ text: dialect.renameColumn(table, dialect.quote(change.from), dialect.quote(change.column)) }];
    case 'addIndex':
      return addIndex(change.index);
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
      `${dialect.quote(column.name)} ${declaredType(dialect.types, column)}${column.nullable ? '' : ' NOT NULL'}`,
  );
  if (table.key.length > 0) items.push(`PRIMARY KEY (${nameList(dialect, keyNames(table))})`);
  return `CREATE TABLE ${dialect.table(table)} (${items.join(', ')})`;
}

/** An index keeps its name when its table or column is renamed, so a name made of those could clash. */
function createIndex(dialect: StandardDialect, table: TableShape, { columns, unique }: IndexShape): string {
  const name = dialect.quote(`${indexPrefix(table)}_${randomBytes(6).toString('hex')}`);
  return `CREATE ${unique ? 'UNIQUE ' : ''}INDEX ${name} ON ${dialect.table(table)} (${nameList(dialect, columns)})`;
}

function indexPrefix({ name }: TableName): string {
  return name.replace(/\W/g, '').slice(0, 16);
}

function nameList(dialect: StandardDialect, names: readonly string[]): string {
  return names.map((name) => dialect.quote(name)).join(', ');
}

/** Databases round or cut values that a new type cannot hold, so only a wider type is allowed. */
function widen(dialect: StandardDialect, change: ColumnChange): SqlStatement[] {
  const from = columnOf(change.before, change.column);
  const to = columnOf(change.after, change.column);
  if (!holdsEveryValue(from, to)) {
    throw cannotApply(change, 'this store can only widen a column. Add a new column and copy the values');
  }
  const type = declaredType(dialect.types, to);
  if (type === declaredType(dialect.types, from)) return [];
  return [{ text: dialect.widenColumn(dialect.table(change.after), dialect.quote(to.name), type) }];
}

function holdsEveryValue(from: ColumnShape, to: ColumnShape): boolean {
  if (Boolean(from.array) !== Boolean(to.array) || from.nativeType !== to.nativeType) return false;
  if (from.type !== to.type) return !to.array && from.type === 'int' && to.type === 'bigint';
  const digits = ({ type, precision }: ColumnShape): number => precision ?? (type === 'timestamp' ? 3 : Infinity);
  return (
    from.scale === to.scale &&
    digits(from) <= digits(to) &&
    (from.maxLength ?? Infinity) <= (to.maxLength ?? Infinity) &&
    (from.values ?? []).every((value) => to.values?.includes(value))
  );
}

/** Fills the nulls if the step says so, and then allows or forbids null. */
function settleNulls(dialect: StandardDialect, change: ColumnChange, isNullable: boolean): SqlStatement[] {
  const column = columnOf(change.after, change.column);
  const table = dialect.table(change.after);
  const name = dialect.quote(column.name);
  const statements: SqlStatement[] = [];
  const fill = fillOf(change);
  if (fill !== null) {
    const parameters = new Parameters(dialect);
    const value = parameters.add(encoderOf(sqlTypeOf(dialect.types, column), column)(fill));
    statements.push(parameters.finish(`UPDATE ${table} SET ${name} = ${value} WHERE ${name} IS NULL`));
  }
  const nullable = column.nullable ?? false;
  if (nullable !== isNullable) {
    statements.push({ text: dialect.setNullable(table, name, nullable, declaredType(dialect.types, column)) });
  }
  return statements;
}

import { randomBytes } from 'node:crypto';
import { fromJsonValue } from '../../model/values/json-form';
import { commentOf } from '../sql/column-notes';
import { doubleQuoted, quotedList, singleQuoted } from '../sql/dialect';
import { keyNames } from '../shape-names';
import type { ColumnShape, IndexShape, TableName, TableShape } from '../structure';
import type { NamedIndex } from './inspect';
import { declaredType, inferredFacts, qualified } from './types';
import { textOf } from './values';

export function literalOf(column: ColumnShape, value: unknown): string {
  return singleQuoted(textOf(column, value));
}

export function defaultSql(column: ColumnShape): string | undefined {
  return (column.default ?? null) === null
    ? undefined
    : literalOf(column, fromJsonValue(column, column.default));
}

export function columnDefinition(column: ColumnShape, computed?: string): string {
  const fallback = defaultSql(column) ?? computed;
  const clauses = `${column.nullable ? '' : ' NOT NULL'}${fallback === undefined ? '' : ` DEFAULT (${fallback})`}`;
  return `${doubleQuoted(column.name)} ${declaredType(column)}${clauses}`;
}

export function columnComment(table: TableName, column: ColumnShape): string {
  const text = commentOf(column, inferredFacts(declaredType(column)));
  return `COMMENT ON COLUMN ${qualified(table)}.${doubleQuoted(column.name)} IS ${text ? singleQuoted(text) : 'NULL'}`;
}

export function tableComment(table: TableShape): string {
  return `COMMENT ON TABLE ${qualified(table)} IS ${table.description ? singleQuoted(table.description) : 'NULL'}`;
}

/** Index names are shared by all tables of a schema, so each new index gets a random ending. */
export function createIndex(
  table: TableName,
  { columns, name = `${table.name}_${columns.join('_')}` }: IndexShape,
): string {
  const fresh = `${name.replace(/_[\da-f]{8}$/, '')}_${randomBytes(4).toString('hex')}`;
  return `CREATE INDEX ${doubleQuoted(fresh)} ON ${qualified(table)} (${quotedList(columns)})`;
}

/** Makes an index again as it was. */
export function restoreIndex(
  table: TableName,
  { name, columns, unique, comment }: NamedIndex,
): string[] {
  const index = qualified({ name, schema: table.schema });
  return [
    `CREATE ${unique ? 'UNIQUE ' : ''}INDEX ${doubleQuoted(name)} ON ${qualified(table)} (${quotedList(columns)})`,
    ...(comment === undefined ? [] : [`COMMENT ON INDEX ${index} IS ${singleQuoted(comment)}`]),
  ];
}

/**
 * Unique indexes are declared as constraints, because DuckDB rejects most changes to a table that
 * has a separate index.
 */
export function createTable(table: TableShape, defaults?: ReadonlyMap<string, string>): string[] {
  const items = table.columns.map((column) => columnDefinition(column, defaults?.get(column.name)));
  if (table.key.length > 0) items.push(`PRIMARY KEY (${quotedList(keyNames(table))})`);
  items.push(
    ...table.indexes
      .filter(({ unique }) => unique)
      .map(({ columns }) => `UNIQUE (${quotedList(columns)})`),
  );
  // A sequence shows by itself that the column is generated, so the comment need not.
  const withoutEvident = (column: ColumnShape): ColumnShape =>
    defaults?.get(column.name)?.startsWith('nextval(')
      ? { ...column, generated: undefined }
      : column;
  return [
    ...(table.schema === undefined
      ? []
      : [`CREATE SCHEMA IF NOT EXISTS ${doubleQuoted(table.schema)}`]),
    `CREATE TABLE ${qualified(table)} (${items.join(', ')})`,
    ...(table.description === undefined ? [] : [tableComment(table)]),
    ...table.columns
      .map((column) => columnComment(table, withoutEvident(column)))
      .filter((text) => !text.endsWith(' IS NULL')),
  ];
}

export function plainIndexes(table: TableShape): string[] {
  return table.indexes.filter(({ unique }) => !unique).map((index) => createIndex(table, index));
}

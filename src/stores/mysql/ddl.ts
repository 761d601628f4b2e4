import { createHash } from 'node:crypto';
import { isCounter } from '../../model/counters';
import { fromJsonValue } from '../../model/values/json-form';
import { commentOf } from '../sql/column-notes';
import { keyNames } from '../shape-names';
import { columnOf } from '../sql/shapes';
import type { ColumnShape, IndexShape, TableShape } from '../structure';
import { literal, qualified, quote } from './literals';
import { declaredType, inferredFacts, shortenedIn } from './types';
import { encodeValue } from './values';

/** What a definition has beyond the column's shape. */
export interface Extras {
  readonly collation: string;
  /** Stands in for the column's own `DEFAULT` clause. */
  readonly fallback?: string;
  /** Keeps `AUTO_INCREMENT` on a column that does not start the key. */
  readonly autoIncrement?: boolean;
  readonly onUpdate?: string;
  readonly invisible?: boolean;
  readonly check?: string;
}

export function valueLiteral(column: ColumnShape, value: unknown): string {
  return literal(encodeValue(column, value));
}

/** MySQL takes a default for a long text only as an expression. */
export function defaultClause(column: ColumnShape, table: TableShape, value: unknown): string {
  if (value === null) return '';
  const sql = valueLiteral(column, value);
  return /text|blob|json/.test(declaredType(column, table).split('(')[0] ?? '')
    ? `DEFAULT (${sql})`
    : `DEFAULT ${sql}`;
}

export function columnDefinition(column: ColumnShape, table: TableShape, extras: Extras): string {
  const { collation, fallback, autoIncrement, onUpdate, invisible, check } = extras;
  const type = declaredType(column, table);
  // AUTO_INCREMENT lets other programs insert too. MySQL allows it only on an index's first column.
  const counts =
    isCounter(column) && (keyNames(table)[0] === column.name || autoIncrement === true);
  const inferred = inferredFacts(type);
  const comment = commentOf(column, inferred && { ...inferred, generated: counts || undefined });
  const isOwnUuid = column.type === 'uuid' && !column.array && column.nativeType === undefined;
  return [
    `${quote(column.name)} ${type}`,
    /^((var)?char|\w*text|enum|set)\b/.test(type) &&
      `COLLATE ${isOwnUuid ? 'ascii_bin' : collation}`,
    column.nullable ? 'NULL' : 'NOT NULL',
    counts
      ? 'AUTO_INCREMENT'
      : (fallback ?? defaultClause(column, table, fromJsonValue(column, column.default))),
    onUpdate,
    invisible && 'INVISIBLE',
    comment && `COMMENT ${literal(comment)}`,
    check && `CHECK (${check})`,
  ]
    .filter(Boolean)
    .join(' ');
}

/**
 * Index names are scoped to their table, so this one omits the table's name and survives a rename.
 */
export function indexName({ columns, unique }: IndexShape): string {
  const digest = createHash('sha256').update(columns.join('\0')).digest('hex').slice(0, 8);
  return `${columns.join('_').replace(/\W/g, '').slice(0, 48)}_${digest}_${unique ? 'key' : 'idx'}`;
}

/** An index that is not unique holds only the start of a long text. */
export function indexDefinition(
  table: TableShape,
  index: IndexShape,
  name = indexName(index),
): string {
  const prefixes = index.unique
    ? undefined
    : shortenedIn(table, index.columns, (part) => declaredType(part, table));
  const parts = index.columns.map((column) => {
    const prefix = prefixes?.get(columnOf(table, column).name);
    return prefix === undefined ? quote(column) : `${quote(column)}(${Math.min(prefix, 191)})`;
  });
  return `${index.unique ? 'UNIQUE ' : ''}INDEX ${quote(name)} (${parts.join(', ')})`;
}

export function createSchema({ schema }: TableShape): string[] {
  return schema === undefined ? [] : [`CREATE DATABASE IF NOT EXISTS ${quote(schema)}`];
}

export function createTable(table: TableShape, collation: string): string[] {
  const items = table.columns.map((column) => columnDefinition(column, table, { collation }));
  if (table.key.length > 0) items.push(`PRIMARY KEY (${keyNames(table).map(quote).join(', ')})`);
  items.push(...table.indexes.map((index) => indexDefinition(table, index)));
  const comment = table.description === undefined ? '' : ` COMMENT ${literal(table.description)}`;
  const options = `ENGINE = InnoDB ROW_FORMAT = DYNAMIC COLLATE ${collation}${comment}`;
  return [
    ...createSchema(table),
    `CREATE TABLE ${qualified(table)} (${items.join(', ')}) ${options}`,
  ];
}

import { fromJsonValue } from '../../model/values/json-form';
import { doubleQuoted, quotedList, singleQuoted } from '../sql/dialect';
import { keyNames } from '../shape-names';
import { actionsOf, columnOf, modelOf } from '../sql/shapes';
import type { ColumnShape, IndexShape, ReferenceShape, TableShape } from '../structure';
import { sqliteCodec, type SqliteCodec } from './codecs';
import { decimalOrderSql } from './decimal-order';
import {
  clauseOf,
  parseColumn,
  wordsOf,
  type Clause,
  type ColumnText,
  type Commented,
  type TableText,
} from './table-text';
import { declaredType } from './types';
import type { Stored } from './values';

/** Names the constraint that lists an enum's values. */
export const VALUES_CONSTRAINT = 'storeweave_values';
/**
 * The suffix of the extra index that sorts wide decimals. Their plain index serves only equality.
 */
export const ORDER_SUFFIX = '$order';

export function codecOf(column: ColumnShape, declared = declaredType(column)): SqliteCodec {
  return sqliteCodec(modelOf(column, 'sqlite'), {
    declared: declared.toUpperCase(),
    sample: () => undefined,
  });
}

export function literalOf(column: ColumnShape, value: unknown): string {
  const stored = codecOf(column).encode(value) as Stored;
  if (typeof stored === 'object') return `X'${Buffer.from(stored).toString('hex')}'`;
  return typeof stored === 'string' ? singleQuoted(stored) : String(stored);
}

export function columnText(column: ColumnShape): ColumnText {
  const name = doubleQuoted(column.name);
  const parts = [name, declaredType(column)];
  if (!column.nullable) parts.push('NOT NULL');
  if ((column.default ?? null) !== null) {
    parts.push(`DEFAULT ${literalOf(column, fromJsonValue(column, column.default))}`);
  }
  if (column.values) {
    const list = `(${column.values.map(singleQuoted).join(', ')})`;
    // A CHECK cannot test an array's items, so for an array it always passes and only records the
    // values.
    parts.push(
      `CONSTRAINT ${VALUES_CONSTRAINT} CHECK (${column.array ? `'' NOT` : name} IN ${list})`,
    );
  }
  return parseColumn(wordsOf(parts.join(' ')));
}

export function printColumn({ name, type, clauses }: ColumnText): string {
  return [doubleQuoted(name), type, ...clauses.flatMap(({ words }) => words)].join(' ');
}

export function printTable(name: string, { columns, constraints, options }: TableText): string {
  const commented = (text: string, { commentsBefore = '', commentsAfter }: Commented): string =>
    commentsBefore + text + (commentsAfter ? ` ${commentsAfter}` : '');
  const items = [
    ...columns.map((column) => commented(printColumn(column), column)),
    ...constraints.map((clause) => commented(clause.words.join(' '), clause)),
  ];
  return `CREATE TABLE ${doubleQuoted(name)} (${items.join(', ')}) ${options}`.trimEnd();
}

export function tableText(table: TableShape): TableText {
  const key =
    table.key.length > 0 ? [clauseOf(['PRIMARY', 'KEY', `(${quotedList(keyNames(table))})`])] : [];
  return { columns: table.columns.map(columnText), constraints: key, options: '' };
}

export function foreignKey(reference: ReferenceShape): Clause {
  const { columns, table, targetColumns } = reference;
  const target = `${doubleQuoted(table)} (${quotedList(targetColumns)})${actionsOf(reference)}`;
  return clauseOf(
    wordsOf(
      `FOREIGN KEY (${quotedList(columns)}) REFERENCES ${target} DEFERRABLE INITIALLY DEFERRED`,
    ),
  );
}

/** Picks an unused name, because index names are global and stay when their table is renamed. */
export function createIndex(
  table: TableShape,
  { columns, unique }: IndexShape,
  taken = new Set<string>(),
): string[] {
  const base = `${table.name}_${columns.join('_')}_${unique ? 'key' : 'idx'}`;
  let name = base;
  for (let number = 1; taken.has(name.toLowerCase()); number++) name = base + number;
  taken.add(name.toLowerCase());
  const create = `CREATE ${unique ? 'UNIQUE ' : ''}INDEX ${doubleQuoted(name)} ON ${doubleQuoted(table.name)} (${quotedList(columns)})`;
  return [create, ...createOrderIndex(table, columns, name)];
}

export function createOrderIndex(
  table: TableShape,
  columns: readonly string[],
  name: string,
): string[] {
  const isWide = (column: string): boolean =>
    declaredType(columnOf(table, column)).startsWith('DECIMAL_TEXT');
  if (!columns.some(isWide)) return [];
  const terms = columns.map((column) =>
    isWide(column) ? decimalOrderSql(doubleQuoted(column)) : doubleQuoted(column),
  );
  return [
    `CREATE INDEX ${doubleQuoted(name + ORDER_SUFFIX)} ON ${doubleQuoted(table.name)} (${terms.join(', ')})`,
  ];
}

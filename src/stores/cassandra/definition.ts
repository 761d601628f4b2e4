import { SetupError } from '../../errors/setup-error';
import { digestOf } from '../records/shapes';
import type { TableShape } from '../structure';
import type { Connection } from './connection';
import { literal, nameList, quote } from './cql';
import { FORMAT_VERSION, HIDDEN_COLUMNS, HIDDEN_PREFIX, INTENT_AT } from './hidden';
import { columnsToIndex, isIndexable } from './indexes';
import { type KeyLayout, layoutOf } from './layout';
import { cqlType } from './values';

const RECORDED = /(?:^|\n)storeweave:(\d+):(\{.*\})$/;

export const layoutOfShape = (shape: TableShape): KeyLayout =>
  layoutOf(shape.key.map(({ column, clustering }) => ({ name: column, clustering })));

export const typesOfShape = (shape: TableShape): Map<string, string> =>
  new Map([
    ...shape.columns.map((column) => [column.name, cqlType(column)] as const),
    ...HIDDEN_COLUMNS,
  ]);

/**
 * CQL knows nothing of nullability, lengths, scales or enums, so the table's comment ends with its
 * whole shape.
 */
export function commentOf(shape: TableShape): string {
  const kept = { ...shape, references: [], needsAdoption: undefined, unmapped: undefined };
  return `${shape.description ? `${shape.description}\n` : ''}storeweave:${FORMAT_VERSION}:${JSON.stringify(kept)}`;
}

export function shapeInComment(comment: string): TableShape | undefined {
  const [, format, json] =
    RECORDED.exec(
      comment.replace(/[\u2028\u2029]/g, (mark) => `\\u${mark.charCodeAt(0).toString(16)}`),
    ) ?? [];
  if (Number(format) > FORMAT_VERSION) {
    throw new SetupError('A table was set up by a newer Storeweave. Upgrade this one.');
  }
  return json === undefined ? undefined : (JSON.parse(json) as TableShape);
}

export function optionsOf(shape: TableShape): string {
  return `comment = ${literal(commentOf(shape))} AND default_time_to_live = ${shape.ttl ?? 0}`;
}

export function createTable(
  name: string,
  types: ReadonlyMap<string, string>,
  layout: KeyLayout,
  options: string,
): string {
  const { partition, clustering } = layout;
  const columns = [...types].map(([column, type]) => `${quote(column)} ${type}`).join(', ');
  const key = [`(${nameList(partition)})`, ...clustering.map((part) => quote(part.name))].join(
    ', ',
  );
  const order = clustering
    .map((part) => `${quote(part.name)} ${part.descending ? 'DESC' : 'ASC'}`)
    .join(', ');
  const ordering = order && `CLUSTERING ORDER BY (${order}) AND `;
  return `CREATE TABLE IF NOT EXISTS ${name} (${columns}, PRIMARY KEY (${key})) WITH ${ordering}${options}`;
}

export function wantedIndexes(shape: TableShape, layout: KeyLayout): string[] {
  const lists = shape.indexes.map((index) => index.columns);
  const names = columnsToIndex(layout, lists);
  return [
    INTENT_AT,
    ...shape.columns.filter((c) => names.has(c.name) && isIndexable(c)).map(({ name }) => name),
  ];
}

export function createIndex(
  connection: Connection,
  table: string,
  column: string,
  type: string | undefined,
): string {
  const name = `${HIDDEN_PREFIX}${digestOf([table, column])}`;
  // Storage-attached indexes support every type except blob, which gets a legacy index.
  const using = type === 'blob' ? '' : " USING 'sai'";
  return `CREATE INDEX IF NOT EXISTS ${name} ON ${connection.qualified(table)} (${quote(column)})${using}`;
}

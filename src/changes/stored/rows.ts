import { tableId } from '../../commit/protocol/intent';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { oldNamesOf } from '../../model/names';
import { tryCoerce } from '../../model/values/coerce';
import { fromJsonValue, toJsonValue } from '../../model/values/json-form';
import type { StoredTable } from './format';

export function storedTable(entity: EntityModel, columns = entity.columns): StoredTable {
  return {
    entity: entity.name,
    table: tableId(entity),
    columns: columns.map(({ name, property, type, array = false }) => [name, property, type, array]),
  };
}

export function storedValues(columns: readonly ColumnModel[], row: Row): unknown[] {
  return columns.map((column) => toJsonValue(column, row[column.property] ?? null));
}

export interface RowDecoder {
  readonly entity: EntityModel;
  readonly decode: (values: readonly unknown[]) => Row;
}

/** Reads rows as today's model has them, whichever model recorded them. Nothing, for an entity that is gone. */
export function decoderFor(stored: StoredTable, entities: readonly EntityModel[]): RowDecoder | undefined {
  const entity =
    entities.find((each) => tableId(each) === stored.table) ??
    entities.find((each) => each.name === stored.entity) ??
    entities.find((each) => wasCalled(each, stored.table, stored.entity));
  if (!entity) return undefined;
  const readers = entity.columns.map((column) => [column.property, columnReader(column, stored)] as const);
  return { entity, decode: (values) => Object.fromEntries(readers.map(([name, read]) => [name, read(values)])) };
}

export interface PartialDecoder extends Pick<RowDecoder, 'decode'> {
  /** For each stored column, today's. */
  readonly columns: readonly (ColumnModel | undefined)[];
}

/** For rows that decide who may read: a column that was not recorded, or has another type today, is left undefined. */
export function partialDecoderFor(stored: StoredTable, entities: readonly EntityModel[]): PartialDecoder | undefined {
  // Not by its table, whose name another store may use too.
  const entity =
    entities.find((each) => each.name === stored.entity) ?? entities.find((each) => wasCalled(each, stored.entity));
  if (!entity) return undefined;
  const columns = stored.columns.map((source) => {
    const [, , type, array] = source;
    const column = entity.columns.find((each) => sourceOf(each, stored) === source);
    return column?.type === type && Boolean(column.array) === array ? column : undefined;
  });
  const readers = columns
    .filter((it) => it !== undefined)
    .map((it) => [it.property, columnReader(it, stored)] as const);
  return { columns, decode: (values) => Object.fromEntries(readers.map(([name, read]) => [name, read(values)])) };
}

function sourceOf(column: ColumnModel, { columns }: StoredTable): StoredTable['columns'][number] | undefined {
  return (
    columns.find(([name]) => name === column.name) ??
    columns.find(([, property]) => property === column.property) ??
    columns.find(([name, property]) => wasCalled(column, name, property))
  );
}

function columnReader(column: ColumnModel, stored: StoredTable): (values: readonly unknown[]) => unknown {
  const { columns } = stored;
  const source = sourceOf(column, stored);
  if (!source) return () => (typeof column.default === 'function' ? null : (column.default ?? null));
  const [index, [, , type, array]] = [columns.indexOf(source), source];
  const isSame = type === column.type && array === Boolean(column.array);
  return (values) => {
    const json = values[index] ?? null;
    const value = fromJsonValue({ type, array }, json);
    // A decimal's canonical form depends on its scale, which may have changed.
    if (isSame) return type === 'decimal' ? (tryCoerce(column, value) ?? value) : value;
    const text = typeof json === 'number' || typeof json === 'boolean' ? String(json) : json;
    return tryCoerce(column, value) ?? tryCoerce(column, text) ?? null;
  };
}

function wasCalled(subject: EntityModel | ColumnModel, ...names: string[]): boolean {
  return oldNamesOf(subject).some((name) => names.includes(name));
}

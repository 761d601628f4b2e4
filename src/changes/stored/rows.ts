import { tableId } from '../../commit/protocol/intent';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { oldNamesOf } from '../../model/names';
import { tryCoerce } from '../../model/values/coerce';
import { fromJsonValue, toJsonValue } from '../../model/values/json-form';
import type { StoredTable } from './format';

export function storedTable(entity: EntityModel): StoredTable {
  return {
    entity: entity.name,
    table: tableId(entity),
    columns: entity.columns.map(({ name, property, type, array = false }) => [name, property, type, array]),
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

function columnReader(column: ColumnModel, { columns }: StoredTable): (values: readonly unknown[]) => unknown {
  const source =
    columns.find(([name]) => name === column.name) ??
    columns.find(([, property]) => property === column.property) ??
    columns.find(([name, property]) => wasCalled(column, name, property));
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

import { tableId } from '../../commit/protocol/intent';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { oldNamesOf } from '../../model/names';
import { typeOf } from '../../model/types/registry';
import { tryCoerce } from '../../model/values/coerce';
import { fromJsonValue, toJsonValue } from '../../model/values/json-form';
import type { StoredTable } from './format';

export function storedTable(entity: EntityModel, columns = entity.columns): StoredTable {
  return {
    entity: entity.name,
    table: tableId(entity),
    columns: columns.map(({ name, property, type, array = false }) => [
      name,
      property,
      type,
      array,
    ]),
  };
}

export function storedValues(columns: readonly ColumnModel[], row: Row): unknown[] {
  return columns.map((column) => toJsonValue(column, row[column.property] ?? null));
}

export interface RowDecoder {
  readonly entity: EntityModel;
  readonly decode: (values: readonly unknown[]) => Row;
}

/**
 * Decodes rows with the current model, whichever model recorded them. Returns `undefined` for an
 * entity that no longer exists.
 */
export function decoderFor(
  stored: StoredTable,
  entities: readonly EntityModel[],
): RowDecoder | undefined {
  const entity =
    entities.find((each) => tableId(each) === stored.table) ??
    entities.find((each) => each.name === stored.entity) ??
    entities.find((each) => wasCalled(each, stored.table, stored.entity));
  if (!entity) return undefined;
  const readers = entity.columns.map(
    (column) => [column.property, columnReader(column, stored)] as const,
  );
  return {
    entity,
    decode: (values) => Object.fromEntries(readers.map(([name, read]) => [name, read(values)])),
  };
}

export interface PartialDecoder extends Pick<RowDecoder, 'decode'> {
  /** The current column for each stored column. */
  readonly columns: readonly (ColumnModel | undefined)[];
}

/**
 * Decodes the related rows that read rules use. To avoid deciding access on a guess, it leaves a
 * column undefined if it was not recorded or its type has changed.
 */
export function partialDecoderFor(
  stored: StoredTable,
  entities: readonly EntityModel[],
): PartialDecoder | undefined {
  // The entity is not matched by its table, since another store may have a table of the same name.
  const entity =
    entities.find((each) => each.name === stored.entity) ??
    entities.find((each) => wasCalled(each, stored.entity));
  if (!entity) return undefined;
  const columns = stored.columns.map((source) => {
    const [, , type, array] = source;
    const column = entity.columns.find((each) => sourceOf(each, stored) === source);
    return column?.type === type && Boolean(column.array) === array ? column : undefined;
  });
  const readers = columns
    .filter((it) => it !== undefined)
    .map((it) => [it.property, columnReader(it, stored)] as const);
  return {
    columns,
    decode: (values) => Object.fromEntries(readers.map(([name, read]) => [name, read(values)])),
  };
}

function sourceOf(
  column: ColumnModel,
  { columns }: StoredTable,
): StoredTable['columns'][number] | undefined {
  return (
    columns.find(([name]) => name === column.name) ??
    columns.find(([, property]) => property === column.property) ??
    columns.find(([name, property]) => wasCalled(column, name, property))
  );
}

function columnReader(
  column: ColumnModel,
  stored: StoredTable,
): (values: readonly unknown[]) => unknown {
  const { columns } = stored;
  const source = sourceOf(column, stored);
  if (!source) {
    return () => (typeof column.default === 'function' ? null : (column.default ?? null));
  }
  const index = columns.indexOf(source);
  const [, , type, array] = source;
  const isSame = type === column.type && array === Boolean(column.array);
  const hasScale = typeOf(column).rescale !== undefined;
  return (values) => {
    const json = values[index] ?? null;
    const value = fromJsonValue({ type, array }, json);
    // A decimal's canonical form depends on its scale, which may have changed.
    if (isSame) return hasScale ? (tryCoerce(column, value) ?? value) : value;
    const text = typeof json === 'number' || typeof json === 'boolean' ? String(json) : json;
    return tryCoerce(column, value) ?? tryCoerce(column, text) ?? null;
  };
}

function wasCalled(subject: EntityModel | ColumnModel, ...names: string[]): boolean {
  return oldNamesOf(subject).some((name) => names.includes(name));
}

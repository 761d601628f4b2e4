import type { ColumnModel, EntityModel, Reference } from '../model/model';
import { toJsonValue } from '../model/values/json-form';
import type { ColumnShape, ReferenceShape, TableShape } from './structure';

const namesOf = (columns: readonly ColumnModel[]): string[] => columns.map((column) => column.name);

/**
 * Describes an entity's table with all of its columns and indexes. Use it to implement
 * `Structure.shapeOf`, removing whatever the store would not build.
 *
 * @param entity - The entity to describe.
 * @param kind - The store's `kind`, which selects the columns' native types.
 * @param references - The references that the store holds as foreign keys, by default none.
 */
export function plainShape(
  entity: EntityModel,
  kind: string,
  references: readonly Reference[] = [],
): TableShape {
  return withoutUndefined({
    name: entity.table,
    schema: entity.schema,
    description: entity.description,
    columns: entity.columns.map((column) => columnShape(column, kind)),
    key: entity.key.map(({ name, clustering }) => withoutUndefined({ column: name, clustering })),
    indexes: [
      ...entity.uniques.map((columns) => ({ columns: namesOf(columns), unique: true })),
      ...entity.indexes.map((columns) => ({ columns: namesOf(columns), unique: false })),
    ],
    references: references.map(referenceShape),
    ttl: entity.ttl,
  });
}

export function columnShape(column: ColumnModel, kind: string): ColumnShape {
  const { name, type, nullable, precision, scale, maxLength, values, description } = column;
  const constant = column.default !== undefined && typeof column.default !== 'function';
  return withoutUndefined({
    name,
    type,
    nullable,
    precision,
    scale,
    maxLength,
    values,
    description,
    array: column.array || undefined,
    generated: column.generated || undefined,
    default: constant ? toJsonValue(column, column.default) : undefined,
    nativeType: column.nativeType?.[kind],
  });
}

function referenceShape({ from, to, target }: Reference): ReferenceShape {
  return withoutUndefined({
    columns: namesOf(from),
    table: target.table,
    schema: target.schema,
    targetColumns: namesOf(to),
  });
}

export function withoutUndefined<T extends object>(value: T): T {
  return Object.fromEntries(Object.entries(value).filter(([, item]) => item !== undefined)) as T;
}

import type { EntityModel } from '../model/model';
import { systemEntity, type SystemColumn } from '../model/system-entity';
import type { TableShape } from './structure';

/**
 * Builds an entity model for a table that no class describes, so that a store can read and write
 * its rows during a migration. Each property is named after its column, and the key's columns come
 * first.
 *
 * @param shape - The table.
 * @param store - The name of the store in the configuration.
 * @param kind - The store's `kind`, which is needed if a column has a native type.
 */
export function entityOfShape(shape: TableShape, store: string, kind = ''): EntityModel {
  const keyed = shape.key.map((part) =>
    shape.columns.filter((column) => column.name === part.column),
  );
  const columns = [...new Set([...keyed.flat(), ...shape.columns])].map(
    (column): [string, SystemColumn] => {
      const { name, type, array, precision, scale, maxLength, values, generated, nativeType } =
        column;
      const part = shape.key.find((candidate) => candidate.column === name);
      return [
        name,
        {
          name,
          type,
          array,
          precision,
          scale,
          maxLength,
          values,
          generated,
          key: part !== undefined,
          clustering: part?.clustering,
          nullable: column.nullable ?? part === undefined,
          nativeType: nativeType === undefined ? undefined : { [kind]: nativeType },
        },
      ];
    },
  );
  const lists = (unique: boolean): (readonly string[])[] =>
    shape.indexes.filter((index) => index.unique === unique).map((index) => index.columns);
  return systemEntity(
    {
      store,
      name: shape.name,
      schema: shape.schema,
      ttl: shape.ttl,
      unique: lists(true),
      indexes: lists(false),
    },
    Object.fromEntries(columns),
  );
}

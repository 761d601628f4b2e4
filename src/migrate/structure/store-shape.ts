import { draftEntity } from '../../model/build/entity';
import { namedClass } from '../../model/build/named-class';
import type { ColumnDeclaration } from '../../model/declarations';
import type { EntityModel } from '../../model/model';
import { withoutUndefined } from '../../stores/plain-shape';
import type { Store } from '../../stores/store';
import type { ColumnShape, IndexShape, ReferenceShape, TableShape } from '../../stores/structure';
import { keyNames, sameIndex, sameNames } from '../../stores/shape-names';
import { columnOf, type Index, type Reference, type Table } from './table';

/** The property for a column: its name, with a suffix if every object inherits that name. */
export function propertyFor(column: string): string {
  return column in Object.prototype ? `${column} (column)` : column;
}

/** Builds an entity model from a table, for which there may be no class. */
export function entityOf(table: Table): EntityModel {
  const key = keyNames(table).flatMap((name) => columnOf(table, name) ?? []);
  const properties = [...new Set([...key, ...table.columns])].map((column): ColumnDeclaration => {
    const part = table.key.find((candidate) => candidate.column === column.name);
    const precision = column.kept?.precision ?? column.precision;
    const options = {
      ...column,
      precision,
      nullable: !part && column.nullable,
      clustering: part?.clustering,
    };
    return {
      kind: 'column',
      property: propertyFor(column.name),
      type: column.type,
      isKey: part !== undefined,
      options,
    };
  });
  const lists = (unique: boolean): (readonly string[])[] =>
    table.indexes
      .filter((index) => index.unique === unique && !index.foreign)
      .map((index) => index.columns.map(propertyFor));
  const { store, name, schema, description = table.keptDescription, ttl } = table;
  const options = {
    store,
    name,
    schema,
    description,
    ttl,
    unique: lists(true),
    indexes: lists(false),
  };
  return draftEntity(namedClass(name), { options, properties }, 'system');
}

/** Like `entityOf`, but with the key order and the TTL that the database really has. */
export function storedEntityOf(table: Table): EntityModel {
  return entityOf({ ...table, key: table.storedKey ?? table.key, ttl: table.ttl ?? table.keptTtl });
}

/** The table's physical shape in one store, whether or not it exists yet. */
export function storeShape(table: Table, store: Store): TableShape {
  const built = store.structure.shapeOf(storedEntityOf(table));
  const named = (index: IndexShape): IndexShape =>
    table.indexes.find((own) => sameIndex(own, index)) ?? index;
  const existing = table.indexes.filter((index) => index.foreign ?? index.name !== undefined);
  return {
    ...built,
    columns: table.columns.map(({ name, kept }) => ({
      ...(columnOf(built, name) as ColumnShape),
      ...kept,
    })),
    indexes: [...new Set([...built.indexes.map(named), ...existing])].map(
      ({ columns, unique, name }) => withoutUndefined({ columns, unique, name }),
    ),
    references: table.references.filter((reference) => reference.native).map(referenceShape),
  };
}

/** The index that a store would build, or `undefined` if the key already serves as one. */
export function builtIndex(table: Table, index: Index, store: Store): IndexShape | undefined {
  const { columns, unique } = index;
  const { indexes } = store.structure.shapeOf(
    storedEntityOf({ ...table, indexes: [{ columns, unique }] }),
  );
  return indexes.find((built) => sameNames(built.columns, columns));
}

/** A reference as its store knows it. */
export function referenceShape({
  columns,
  table,
  schema,
  targetColumns,
  name,
  onDelete,
  onUpdate,
}: Reference): ReferenceShape {
  return withoutUndefined({ columns, table, schema, targetColumns, name, onDelete, onUpdate });
}

import { SetupError } from '../errors/setup-error';
import type { ColumnModel, EntityModel } from '../model/model';
import { snakeCase } from '../model/names';
import { systemEntity, type SystemColumn } from '../model/system-entity';

export const MIRROR = 'mirror';

/** An entity's table in the mirror. */
export interface MirrorTable {
  readonly source: EntityModel;
  /** A model with the same properties, but with no constraint that could reject a source row. */
  readonly copy: EntityModel;
  /** Changes whenever the table has to be recreated. */
  readonly signature: string;
}

/** Tables keep their names, unless those clash now that all are in one database. */
export function mirrorTables(entities: readonly EntityModel[]): MirrorTable[] {
  const owners = new Map<string, EntityModel>();
  return entities.map((source) => {
    const clashes = entities.some(
      (other) => other !== source && sameName(other.table, source.table),
    );
    const name = clashes ? snakeCase(source.name) : source.table;
    const other = owners.get(name.toLowerCase());
    if (other) {
      throw new SetupError(
        `${source.name} and ${other.name} would share the table "${name}" in the mirror. Give one another "name".`,
      );
    }
    owners.set(name.toLowerCase(), source);
    const copy = copyOf(source, name);
    return { source, copy, signature: signatureOf(copy) };
  });
}

export function copyOf(source: EntityModel, table: string): EntityModel {
  const indexes = [...source.uniques, ...source.indexes].map((list) =>
    list.map(({ property }) => property),
  );
  const copy = systemEntity(
    { store: MIRROR, name: table, indexes },
    Object.fromEntries(source.columns.map((column) => [column.property, plainColumn(column)])),
  );
  return Object.assign(copy, { name: source.name });
}

function plainColumn({
  name,
  type,
  array,
  precision,
  scale,
  values,
  isKey,
}: ColumnModel): SystemColumn {
  return { name, type, array, precision, scale, values, key: isKey, nullable: !isKey };
}

function signatureOf({ columns, indexes }: EntityModel): string {
  return JSON.stringify([
    columns.map(({ name, type, array, precision, scale, values, isKey }) => {
      return { name, type, array, precision, scale, values, key: isKey || undefined };
    }),
    indexes.map((list) => list.map(({ name }) => name)),
  ]);
}

function sameName(left: string, right: string): boolean {
  return left.toLowerCase() === right.toLowerCase();
}

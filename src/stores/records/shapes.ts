import { createHash } from 'node:crypto';
import { SetupError } from '../../errors/setup-error';
import type { ColumnModel, EntityModel } from '../../model/model';
import { entityOfShape } from '../entity-of-shape';
import { plainShape, withoutUndefined } from '../plain-shape';
import type { TableName, TableShape } from '../structure';

/** The shape in a store that has neither references nor schemas. */
export function flatShape(entity: EntityModel, kind: string): TableShape {
  return withoutUndefined({ ...plainShape(entity, kind), schema: undefined });
}

export function assertDistinctTables(entities: readonly EntityModel[], database: string): void {
  for (const entity of entities) {
    const twin = entities.find(
      (other) => other.table === entity.table && other.schema !== entity.schema,
    );
    if (twin) {
      throw new SetupError(
        `${entity.name} and ${twin.name} are both named "${entity.table}", and ${database} has no schemas to keep ` +
          'them apart. Give one of them another name.',
      );
    }
  }
}

export function columnOfShape(shape: TableShape, name: string, kind: string): ColumnModel {
  const column = entityOfShape(shape, kind, kind).columns.find(
    (candidate) => candidate.name === name,
  );
  if (!column) throw new SetupError(`The table "${shape.name}" has no column "${name}".`);
  return column;
}

export function isKeyColumn(shape: TableShape, name: string): boolean {
  return shape.key.some((part) => part.column === name);
}

/** Returns a short, stable hash of the names that is safe in any identifier. */
export function digestOf(names: readonly string[]): string {
  return createHash('sha256').update(JSON.stringify(names)).digest('hex').slice(0, 16);
}

/** A row may hold fields that no entity has, and a rename must not write over one. */
export function nameTaken(table: string, from: string, to: string): SetupError {
  return new SetupError(
    `"${from}" cannot be renamed: rows of "${table}" already have a field "${to}". Remove it, or choose another name.`,
  );
}

export function notUnique(shape: TableName, columns: readonly string[]): SetupError {
  return new SetupError(
    `${columns.join(', ')} cannot be made unique: rows of "${shape.name}" share a value. Remove the duplicates first.`,
  );
}

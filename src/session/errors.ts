import { didYouMean } from '../errors/did-you-mean';
import { StoreweaveError } from '../errors/storeweave-error';
import type { ColumnModel, EntityModel, RelationModel } from '../model/model';

export function badInput(entity: EntityModel, message: string, field?: string): StoreweaveError {
  return new StoreweaveError('BAD_USER_INPUT', message, {
    entity: entity.name,
    ...(field && { field }),
  });
}

/** The same for a row that is absent and one that is hidden. */
export function notFound(entity: EntityModel, by = 'this key'): StoreweaveError {
  return new StoreweaveError('NOT_FOUND', `No ${entity.name} was found with ${by}.`, {
    entity: entity.name,
  });
}

export function staleVersion(entity: EntityModel): StoreweaveError {
  const message = `This ${entity.name} has changed since that version. Read it again, then repeat the change.`;
  return new StoreweaveError('CONFLICT', message, {
    entity: entity.name,
    field: entity.roles.version?.property,
    retryable: false,
  });
}

export function columnNamed(entity: EntityModel, name: string): ColumnModel {
  const column = entity.column.get(name);
  if (column) return column;
  throw badInput(
    entity,
    `${entity.name} has no column "${name}".${didYouMean(String(name), entity.column.keys())}`,
  );
}

export function relationNamed(entity: EntityModel, name: string): RelationModel {
  const relation = entity.relations.get(name);
  if (relation) return relation;
  throw badInput(
    entity,
    `${entity.name} has no relation "${name}".${didYouMean(name, entity.relations.keys())}`,
  );
}

/** A mistyped option, such as `were`, must not turn into a read or write of everything. */
export function assertOptions(
  entity: EntityModel,
  options: object | undefined,
  known: readonly string[],
): void {
  for (const name in options) {
    if (!known.includes(name)) {
      throw badInput(entity, `"${name}" is not an option here.${didYouMean(name, known)}`);
    }
  }
}

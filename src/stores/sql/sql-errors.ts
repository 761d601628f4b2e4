import { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnModel, EntityModel } from '../../model/model';

export function columnsNamed(entity: EntityModel, names: readonly string[]): ColumnModel[] {
  return names.flatMap((name) => entity.columns.filter((column) => column.name === name));
}

export function structureBehind(
  store: string,
  entity: EntityModel | undefined,
  cause: unknown,
): StoreweaveError {
  const subject = entity
    ? `the table of ${entity.name}, or one of its columns`
    : 'a table or column';
  const message = `The store "${store}" lacks ${subject}. Run "storeweave migrate push" or "storeweave migrate up".`;
  return new StoreweaveError('STORE_UNAVAILABLE', message, {
    store,
    entity: entity?.name,
    cause,
    retryable: false,
  });
}

/** A value that the database turned down by a rule of its own. */
export function refusedValue(
  entity: EntityModel | undefined,
  column: ColumnModel | undefined,
  problem: string,
  cause?: unknown,
): StoreweaveError {
  const subject = column
    ? `${column.entity.name}.${column.property}`
    : `A value${entity ? ` of ${entity.name}` : ''}`;
  return new StoreweaveError('BAD_USER_INPUT', `${subject} ${problem}.`, {
    ...(entity && { entity: entity.name }),
    ...(column && { field: column.property }),
    cause,
  });
}

/** For a constraint that the model does not describe. */
export function unknownViolation(
  code: 'UNIQUE_VIOLATION' | 'REFERENCE_VIOLATION',
  entity: EntityModel | undefined,
  cause: unknown,
): StoreweaveError {
  const rule = code === 'UNIQUE_VIOLATION' ? 'a unique index' : 'a foreign key';
  const message = `The change${entity ? ` to ${entity.name}` : ''} breaks ${rule} of the database.`;
  return new StoreweaveError(code, message, { ...(entity && { entity: entity.name }), cause });
}

export function readOnlyStore(store: string, cause?: unknown): StoreweaveError {
  return new StoreweaveError('FORBIDDEN', `The store "${store}" is read-only.`, { store, cause });
}

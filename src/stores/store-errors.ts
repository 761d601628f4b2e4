import { StoreweaveError } from '../errors/storeweave-error';
import type { ColumnModel, EntityModel, Reference } from '../model/model';

const listOf = (columns: readonly ColumnModel[]): string =>
  columns.map((column) => column.property).join(', ');

/**
 * Creates the `STORE_UNAVAILABLE` error, for a call that failed and certainly had no effect.
 * Clients see `reason`, so pass a phrase such as "the connection was refused", and the driver's own
 * error as `cause`.
 */
export function storeUnavailable(store: string, reason: string, cause?: unknown): StoreweaveError {
  return new StoreweaveError(
    'STORE_UNAVAILABLE',
    `The store "${store}" is unavailable: ${reason}.`,
    { store, cause },
  );
}

/**
 * Creates the `COMMIT_UNKNOWN` error, for a write that the database did not confirm and that may
 * have taken effect.
 */
export function commitUnknown(store: string, cause?: unknown): StoreweaveError {
  return new StoreweaveError(
    'COMMIT_UNKNOWN',
    `The store "${store}" did not confirm the commit, so it may or may not have been saved. ` +
      'Repeat the request with the same Idempotency-Key to settle it.',
    { store, cause },
  );
}

/** Creates a retryable `CONFLICT` error, for a row that another request has changed or locked. */
export function conflict(entity?: EntityModel, cause?: unknown): StoreweaveError {
  const subject = entity ? `A row of ${entity.name}` : 'A row';
  return new StoreweaveError(
    'CONFLICT',
    `${subject} is being changed by another request. Try again.`,
    {
      ...(entity && { entity: entity.name }),
      cause,
    },
  );
}

/**
 * Creates the `UNIQUE_VIOLATION` error, for a row whose values in these columns another row already
 * has.
 */
export function uniqueViolation(
  entity: EntityModel,
  columns: readonly ColumnModel[],
  cause?: unknown,
): StoreweaveError {
  const field = listOf(
    columns.length > 1 ? columns.filter((column) => column.role !== 'tenant') : columns,
  );
  return new StoreweaveError(
    'UNIQUE_VIOLATION',
    `Another ${entity.name} already has this ${field}.`,
    {
      entity: entity.name,
      field,
      cause,
    },
  );
}

/** Creates the `REFERENCE_VIOLATION` error for a row that refers to one that does not exist. */
export function missingParent(
  { entity, from, target }: Reference,
  cause?: unknown,
): StoreweaveError {
  const field = listOf(from);
  return new StoreweaveError(
    'REFERENCE_VIOLATION',
    `${entity.name}.${field} refers to no existing ${target.name}.`,
    {
      entity: entity.name,
      field,
      cause,
    },
  );
}

/**
 * Creates the `REFERENCE_VIOLATION` error for deleting a row, or changing its key, while other rows
 * refer to it.
 */
export function stillReferenced(
  { entity, from, target }: Reference,
  cause?: unknown,
): StoreweaveError {
  const field = listOf(from);
  return new StoreweaveError(
    'REFERENCE_VIOLATION',
    `${entity.name}.${field} still refers to this ${target.name}. Delete or change those rows first.`,
    { entity: entity.name, field, cause },
  );
}

/**
 * Creates the error for a row that moves onto another's key, in a store that cannot move its
 * unmapped fields there.
 */
export function cannotMoveOnto(entity: EntityModel): StoreweaveError {
  const message =
    `A row of ${entity.name} holds data outside the model, which cannot move to a key that another row gives up ` +
    'in the same commit. Free that key in an earlier mutation.';
  return new StoreweaveError('BAD_USER_INPUT', message, {
    entity: entity.name,
    field: listOf(entity.key),
  });
}

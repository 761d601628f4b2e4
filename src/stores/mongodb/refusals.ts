import { StoreweaveError } from '../../errors/storeweave-error';
import type { EntityModel } from '../../model/model';
import { commitUnknown, uniqueViolation } from '../store-errors';
import { pathOf } from './document';
import { CODES, isInterruption } from './errors';

const TOO_LARGE = new Set([10334, 17419, 17420]);

/** The server's own message quotes the whole document, so it must not reach a client. */
const REASONS: Readonly<Record<number, string>> = {
  171: 'one of its indexes would span two arrays',
  13026: 'a geospatial index needs numbers as coordinates',
  13027: 'a point is outside the bounds of a geospatial index',
  16755: 'a value is not a valid location for a geospatial index',
  16766: 'a hashed index cannot hold an array',
  17261: 'a text index needs the name of a language',
  17262: 'a text index does not support that language',
};

/** The error for one write that the server turned down. */
export function refusalOf(
  store: string,
  entity: EntityModel,
  { code, errmsg = '' }: { readonly code: number; readonly errmsg?: string },
  cause: unknown,
): StoreweaveError {
  if (isInterruption(code)) return commitUnknown(store, cause);
  if (code === CODES.validationFailed) return refusedByValidator(entity, cause);
  if (TOO_LARGE.has(code)) return tooLarge(entity);
  if (code === CODES.duplicateKey) {
    const named = (path: string): boolean =>
      errmsg.includes(`{ ${path}: `) || errmsg.includes(`, ${path}: `);
    return duplicateIn(entity, entity.columns.map(pathOf).filter(named), cause);
  }
  return refusedByCollection(
    entity,
    `${REASONS[code] ?? 'it breaks a rule'} (MongoDB error ${code})`,
    cause,
  );
}

export function refusedByCollection(
  entity: EntityModel,
  reason: string,
  cause?: unknown,
): StoreweaveError {
  const message = `The collection "${entity.table}" refuses this ${entity.name}: ${reason}.`;
  return new StoreweaveError('BAD_USER_INPUT', message, { entity: entity.name, cause });
}

export function tooLarge(entity: EntityModel): StoreweaveError {
  const message = `A row of ${entity.name} is too large: MongoDB holds 16 MiB, old and new values together.`;
  return new StoreweaveError('LIMIT_EXCEEDED', message, { entity: entity.name });
}

export function refusedByValidator(entity: EntityModel, cause?: unknown): StoreweaveError {
  const message = `The validator of the collection "${entity.table}" refuses this ${entity.name}.`;
  return new StoreweaveError('BAD_USER_INPUT', message, { entity: entity.name, cause });
}

export function duplicateIn(
  entity: EntityModel,
  paths: readonly string[],
  cause?: unknown,
): StoreweaveError {
  const columns = entity.columns.filter((column) => paths.includes(pathOf(column)));
  if (columns.length > 0) return uniqueViolation(entity, columns, cause);
  const message = `A unique index of the collection "${entity.table}" refuses this ${entity.name}.`;
  return new StoreweaveError('UNIQUE_VIOLATION', message, { entity: entity.name, cause });
}

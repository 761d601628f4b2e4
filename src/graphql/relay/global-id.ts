import { StoreweaveError } from '../../errors/storeweave-error';
import type { EntityModel, Row } from '../../model/model';
import { tryCoerce } from '../../model/values/coerce';
import { isConverted, toLossless, tryToStored } from '../../model/values/conversion';
import { toJsonValue } from '../../model/values/json-form';
import { keyColumns } from '../schema/exposure';

const FORMAT_VERSION = 1;

/** Base64url of the JSON list `[version, entity name, ...key]`. */
export function toGlobalId(entity: EntityModel, key: readonly unknown[]): string {
  const values = keyColumns(entity).map((column, index) =>
    toJsonValue(column, isConverted(column) ? tryToStored(column, key[index]) : key[index]),
  );
  return Buffer.from(JSON.stringify([FORMAT_VERSION, entity.name, ...values])).toString(
    'base64url',
  );
}

/** Accepts only the exact text that `toGlobalId` returns, so that a row has one id. */
export function fromGlobalId<Target extends { readonly entity: EntityModel }>(
  id: string,
  targets: ReadonlyMap<string, Target>,
): { target: Target; key: Row } {
  try {
    const [, name, ...values] = JSON.parse(Buffer.from(id, 'base64url').toString()) as [
      number,
      string,
      ...unknown[],
    ];
    const target = targets.get(name);
    const columns = target ? keyColumns(target.entity) : [];
    const key = columns.map((column, index) =>
      toLossless(column, tryCoerce(column, values[index])),
    );
    if (
      target &&
      key.every((value) => value !== undefined && value !== null) &&
      toGlobalId(target.entity, key) === id
    ) {
      return {
        target,
        key: Object.fromEntries(columns.map(({ property }, index) => [property, key[index]])),
      };
    }
  } catch {
    // Text that cannot be decoded gets the same error as any other bad id.
  }
  throw new StoreweaveError(
    'BAD_USER_INPUT',
    'This is not a global id of this API. Send one as a query gave it.',
  );
}

import { randomBytes } from 'node:crypto';
import { isDate, isUint8Array } from 'node:util/types';
import { v7 as uuidV7 } from 'uuid';
import type { ColumnModel, EntityModel, Row } from '../model/model';
import { typeOf } from '../model/types/registry';
import { coerceValue } from '../model/values/coerce';
import { isConverted, isInstance, toStored } from '../model/values/conversion';
import { readProperty } from '../model/values/properties';
import { badInput } from './errors';

/**
 * The canonical key for a value or an object of key properties. The tenant's part may be left out.
 */
export function parseKey(entity: EntityModel, given: unknown, tenant: unknown): Row {
  const isTenant = (column: ColumnModel): boolean => column.role === 'tenant' && tenant !== null;
  const open =
    entity.key.length === 1 ? entity.key : entity.key.filter((column) => !isTenant(column));
  const isValue = isBareValue(entity, open, given);
  const key: Row = {};
  for (const column of entity.key) {
    const part = isValue
      ? open.length === 1 && open[0] === column
        ? given
        : null
      : readProperty(given as Row, column.property);
    const value = part ?? (isTenant(column) ? tenant : null);
    if (value === null) {
      const shape = open.map(({ property }) => property).join(', ');
      throw badInput(
        entity,
        `The key of ${entity.name} lacks ${column.property}. Give { ${shape} }.`,
        column.property,
      );
    }
    key[column.property] = coerceValue(column, toStored(column, value));
  }
  return key;
}

/** Whether `given` is the value of a key, and not an object that has the key's properties. */
function isBareValue(
  entity: EntityModel,
  [column, other]: readonly ColumnModel[],
  given: unknown,
): boolean {
  if (typeof given !== 'object' || given === null || isDate(given) || isUint8Array(given)) {
    return true;
  }
  if (!column || other || !isConverted(column) || given instanceof entity.class) return false;
  return isInstance(given) || !(column.property in given);
}

/** A new value for a generated key, unless it is an integer, which only its store can give. */
export function generateKey({ type, nativeType = {} }: ColumnModel): string | undefined {
  if (typeOf({ type }).generation?.kind === 'counter') return undefined;
  return type === 'string' && Object.values(nativeType).includes('objectId')
    ? objectId()
    : uuidV7();
}

const PROCESS_PART = randomBytes(5).toString('hex');
let last = { second: 0, count: 0 };

/**
 * Seconds, a random part for the process, and a counter that starts again each second so that ids
 * always rise.
 */
function objectId(): string {
  const second = Math.max(last.second, Math.floor(Date.now() / 1000));
  last = { second, count: second === last.second ? last.count + 1 : 0 };
  return (
    second.toString(16).padStart(8, '0') + PROCESS_PART + last.count.toString(16).padStart(6, '0')
  );
}

import { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnModel } from '../../model/model';

const LARGEST = { int: 2n ** 31n - 1n, bigint: 2n ** 63n - 1n };

export function assertKeyFits({ entity, property, type }: ColumnModel, highest: bigint): void {
  if (highest <= LARGEST[type as keyof typeof LARGEST]) return;
  const where = { entity: entity.name, field: property };
  throw new StoreweaveError('LIMIT_EXCEEDED', `${entity.name}.${property} has run out of keys.`, where);
}

/** The keys that a counter passed on its way to `highest`. */
export function keysUpTo(highest: bigint, count: number): bigint[] {
  return Array.from({ length: count }, (_, index) => highest - BigInt(count - 1 - index));
}

import { didYouMean } from '../../errors/did-you-mean';
import { modelError } from '../build/draft';
import type { EntityModel, OperationName } from '../model';
import { typeOf } from '../types/registry';

const OPERATIONS: OperationName[] = [
  'get',
  'list',
  'connection',
  'aggregate',
  'groupBy',
  'changed',
  'restore',
  'create',
  'createMany',
  'upsert',
  'upsertMany',
  'update',
  'updateMany',
  'delete',
  'deleteMany',
];
const MAX_TTL = 10 * 365 * 24 * 3600;

export function checkEntityOptions(entity: EntityModel): void {
  const fail = (problem: string): Error => modelError(entity, undefined, problem);
  const { ttl, shard, appendOnly, roles } = entity;
  if (ttl !== undefined && !(Number.isInteger(ttl) && ttl >= 1 && ttl <= MAX_TTL)) {
    throw fail(`"ttl" must be a whole number of seconds from 1 to ${MAX_TTL}.`);
  }
  if (appendOnly && roles.deletedAt) {
    throw modelError(
      entity,
      roles.deletedAt.property,
      'appendOnly rows are never deleted. Remove one of the two.',
    );
  }
  const unknown = Object.keys(entity.operations).find(
    (name) => !OPERATIONS.includes(name as OperationName),
  );
  if (unknown !== undefined) {
    throw fail(
      `"${unknown}" is not an operation.${didYouMean(unknown, OPERATIONS) || ` Use: ${OPERATIONS.join(', ')}.`}`,
    );
  }
  if (!shard) return;
  if (!(Number.isInteger(shard.limit) && shard.limit >= 1)) {
    throw fail('"shard.limit" must be a whole number from 1.');
  }
  if (!typeOf(shard.by).canBeKey) {
    throw modelError(entity, shard.by.property, 'JSON cannot choose a shard. Use another column.');
  }
  const dated = typeOf(shard.by).dateParts.length > 0;
  if (
    shard.by.nullable ||
    shard.by.array ||
    !(dated ? ['year', 'month', 'day'] : ['value']).includes(shard.every)
  ) {
    throw modelError(
      entity,
      shard.by.property,
      'shard by a column that is never null: a date or timestamp every year, month or day, or another type every value.',
    );
  }
}

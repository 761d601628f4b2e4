import { didYouMean } from '../../errors/did-you-mean';
import { SetupError } from '../../errors/setup-error';
import { counterOf } from '../../model/counters';
import type { EntityModel } from '../../model/model';
import type { DataMapper, MapperOptions } from './data-mapper';

const WRITES = ['insert', 'update', 'delete'] as const;

export function checkMapperOptions(options: MapperOptions): void {
  for (const [name, value] of Object.entries(options)) {
    if (!['timeoutMs', 'batchSize'].includes(name)) {
      throw new SetupError(`mapperStore has no option "${name}".`);
    }
    if (value !== undefined && !(Number.isInteger(value) && value >= 1 && value < 2 ** 31)) {
      throw new SetupError(`mapperStore: "${name}" must be a whole number from 1.`);
    }
  }
}

/**
 * Returns the entity's mapper, after checking that it supports everything that the entity needs.
 */
export function mapperFor(
  entity: EntityModel,
  mappers: Readonly<Record<string, DataMapper>>,
): DataMapper {
  const fail = (problem: string): Error => new SetupError(`${entity.name}: ${problem}`);
  const mapper = Object.hasOwn(mappers, entity.name) ? mappers[entity.name] : undefined;
  if (!mapper) {
    const remedy = didYouMean(entity.name, Object.keys(mappers)) || ' Add one under that name.';
    throw fail(`the store "${entity.store}" has no data mapper for it.${remedy}`);
  }
  if (typeof mapper.load !== 'function') throw fail('its data mapper needs a "load" function.');
  const missing = entity.readOnly
    ? undefined
    : WRITES.find((name) => typeof mapper[name] !== 'function');
  if (missing) {
    throw fail(
      `its data mapper needs "${missing}", as each write undoes another. Add it, or make the entity readOnly.`,
    );
  }
  const unsupported = Object.entries({
    'unique columns': entity.uniques.length > 0,
    '"ttl"': entity.ttl !== undefined,
    '"shard"': entity.shard !== undefined,
    'a change feed': entity.changes,
  }).find(([, isUsed]) => isUsed);
  if (unsupported) {
    throw fail(`a data mapper cannot have ${unsupported[0]}. Remove that, or use a database.`);
  }
  if (!entity.readOnly && counterOf(entity)) {
    throw fail(
      'a data mapper cannot generate integer keys. Use a generated uuid, or let callers give the key.',
    );
  }
  const searched = entity.references.find(
    ({ onDelete, from }) =>
      onDelete !== 'ignore' && !entity.key.every((column) => from.includes(column)),
  );
  if (searched && !mapper.list) {
    throw fail(
      `deleting a ${searched.target.name} has to find the rows that refer to it. ` +
        `Give the data mapper "list", or the relation { onDelete: 'ignore' }.`,
    );
  }
  return mapper;
}

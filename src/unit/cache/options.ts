import { checkOptionNames } from '../../errors/check-options';
import { SetupError } from '../../errors/setup-error';
import type { EntityClass, EntityModel, Model } from '../../model/model';
import type { CacheClient } from '../../stores/cache/cache-client';

/**
 * The options of the entity cache. It serves reads by key and to-one relations, in GraphQL queries
 * and read-only sessions. A commit removes the rows that it changes.
 */
export interface CacheOptions {
  /** Where the rows are kept: `memoryCache()`, `redisCache(url)` or your own client. */
  readonly client: CacheClient;
  /** The entity classes to cache. An entity with a `ttl` cannot be cached. */
  readonly entities: readonly EntityClass[];
  /**
   * How long an entry lives, which is also the longest that a read can be stale, in milliseconds.
   *
   * @defaultValue 60,000
   */
  readonly ttlMs?: number;
  /**
   * How long a read waits for the cache before it goes to the store, in milliseconds.
   *
   * @defaultValue 250
   */
  readonly timeoutMs?: number;
}

const NAMES = ['client', 'entities', 'ttlMs', 'timeoutMs'];

export function cachedEntities(options: CacheOptions, model: Model): EntityModel[] {
  checkOptionNames('cache', options, NAMES);
  if (
    !(['get', 'set', 'delete'] as const).every(
      (name) => typeof options.client?.[name] === 'function',
    )
  ) {
    throw new SetupError(
      'cache.client needs get, set and delete. Use memoryCache() or redisCache(url).',
    );
  }
  for (const name of ['ttlMs', 'timeoutMs'] as const) {
    const value = options[name] ?? 1;
    if (!(Number.isInteger(value) && value >= 1 && value < 2 ** 31)) {
      throw new SetupError(`cache.${name} must be a whole number of milliseconds from 1.`);
    }
  }
  if (!Array.isArray(options.entities)) {
    throw new SetupError('cache.entities must list the classes to cache.');
  }
  return (options.entities as EntityClass[]).map((entityClass) => {
    const entity = model.entities.find((each) => each.class === entityClass);
    if (!entity) {
      throw new SetupError(`cache.entities has ${entityClass?.name}, which is not in "entities".`);
    }
    if (entity.ttl !== undefined) {
      throw new SetupError(
        `${entity.name}: a cached row could outlive its "ttl". Remove it from cache.entities.`,
      );
    }
    return entity;
  });
}

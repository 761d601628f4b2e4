import { LRUCache } from 'lru-cache';
import { SetupError } from '../../errors/setup-error';
import type { CacheClient } from './cache-client';

/** What an entry costs beside its text. */
const ENTRY_BYTES = 100;

/**
 * Creates a cache in the server's own memory that holds about `maxBytes`, by default 64 MiB.
 * Commits on other servers do not invalidate it, so use `redisCache` if you run several.
 *
 * @throws A `SetupError` if `maxBytes` is not a positive integer.
 *
 * @example
 * ```ts
 * export default defineConfig({ ...config, cache: { client: memoryCache(), entities: [Book] } });
 * ```
 */
export function memoryCache({
  maxBytes = 64 * 2 ** 20,
}: { readonly maxBytes?: number } = {}): CacheClient {
  if (!(Number.isSafeInteger(maxBytes) && maxBytes > 0)) {
    throw new SetupError('memoryCache: "maxBytes" must be a whole number from 1.');
  }
  const entries = new LRUCache<string, string>({
    maxSize: maxBytes,
    sizeCalculation: (value, key): number => 2 * (key.length + value.length) + ENTRY_BYTES,
  });
  return {
    get: (keys) => Promise.resolve(keys.map((key) => entries.get(key))),
    set: (added, ttl) =>
      Promise.resolve(added.forEach(([key, value]) => entries.set(key, value, { ttl }))),
    delete: (keys) => Promise.resolve(keys.forEach((key) => entries.delete(key))),
  };
}

import { SetupError } from '../../errors/setup-error';
import { parseAddress } from '../redis/address';
import type { Connection } from '../redis/connection';
import type { CacheClient } from './cache-client';

/**
 * Creates a cache in Redis, which several servers can share. The URL is written as for a Redis
 * store.
 *
 * @throws A `SetupError` if the URL is missing, is not a Redis URL, or names a cluster.
 *
 * @example
 * ```ts
 * const client = redisCache(process.env.CACHE_URL);
 * export default defineConfig({ ...config, cache: { client, entities: [Book] } });
 * ```
 */
export function redisCache(url: string | undefined): CacheClient {
  const address = addressOf(url);
  let connection: Connection | undefined;
  const send = <T>(...words: (string | number)[]): Promise<T> => {
    if (!connection) {
      // eslint-disable-next-line @typescript-eslint/no-require-imports -- only apps that use it load the driver
      const driver = require('../redis/connection') as { Connection: typeof Connection };
      connection = new driver.Connection(address);
      connection.name = 'cache';
    }
    return connection.command<T>('', words);
  };
  const named = (key: string): string => address.prefix + key;
  return {
    get: (keys) => send<(string | null)[]>('MGET', ...keys.map(named)),
    set: (entries, ttlMs) =>
      Promise.all(entries.map(([key, value]) => send('SET', named(key), value, 'PX', ttlMs))),
    delete: (keys) => send('DEL', ...keys.map(named)),
    async close() {
      const open = connection;
      connection = undefined;
      await open?.close();
    },
  };
}

function addressOf(url: string | undefined): ReturnType<typeof parseAddress> {
  try {
    if (!/^(rediss?|valkey):/i.test(url ?? '')) {
      throw new SetupError('it needs a URL such as redis://host:6379/0.');
    }
    const address = parseAddress({ url: url as string, directory: process.cwd() });
    if (address.cluster) {
      throw new SetupError('it cannot use a cluster. Give it one server, or write a CacheClient.');
    }
    return address;
  } catch (cause) {
    throw cause instanceof SetupError
      ? new SetupError(`redisCache: ${cause.message}`, { cause })
      : cause;
  }
}

import { messageOf } from '../errors/message-of';
import { SetupError } from '../errors/setup-error';
import type { Store, StoreLocation } from './store';

const FOLDER_FOR_SCHEME = new Map(
  Object.entries({
    postgres: 'postgres',
    postgresql: 'postgres',
    mysql: 'mysql',
    mariadb: 'mysql',
    sqlite: 'sqlite',
    duckdb: 'duckdb',
    mongodb: 'mongodb',
    'mongodb+srv': 'mongodb',
    redis: 'redis',
    rediss: 'redis',
    valkey: 'redis',
    cassandra: 'cassandra',
    scylla: 'cassandra',
  }),
);

const OPTIONAL_DRIVERS: Record<string, string> = { mysql: 'mysql2', duckdb: '@duckdb/node-api' };

/**
 * The store for a URL, not yet opened. Its driver is loaded only now, so that unused ones cost
 * nothing.
 */
export function connect(name: string, location: StoreLocation): Store {
  const scheme = /^([a-z][a-z\d+]*):/i.exec(location.url)?.[1]?.toLowerCase();
  const folder = FOLDER_FOR_SCHEME.get(scheme ?? '');
  if (folder === undefined) {
    const found =
      scheme !== undefined && location.url.includes('://')
        ? `the unknown scheme "${scheme}:"`
        : 'no known scheme';
    const schemes = [...new Set(FOLDER_FOR_SCHEME.values())].map((known) => `${known}:`).join(', ');
    throw new SetupError(
      `The URL of the store "${name}" has ${found}. Start it with one of ${schemes}`,
    );
  }
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- import() would leave CommonJS and its loaders
    const { createStore } = require(`./${folder}/store`) as {
      createStore(location: StoreLocation): Store;
    };
    return createStore(location);
  } catch (error) {
    if (error instanceof SetupError) {
      throw new SetupError(`The store "${name}": ${error.message}`, { cause: error });
    }
    const driver = OPTIONAL_DRIVERS[folder];
    if (driver === undefined || !messageOf(error).includes(`Cannot find module '${driver}`)) {
      throw error;
    }
    throw new SetupError(`The store "${name}" needs its driver. Run: npm install ${driver}`, {
      cause: error,
    });
  }
}

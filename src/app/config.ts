import type { ChangeFeedOptions } from '../changes/options';
import type { CacheOptions } from '../unit/cache/options';
import type { CommitOptions } from '../commit/options';
import type { ApiConfig } from '../graphql/config';
import type { MigrationsConfig } from '../migrate/versions/files';
import type { MirrorOptions } from '../mirror/options';
import type { EntityClass } from '../model/model';
import type { ServerConfig } from '../server/config';
import type { SessionConfig } from '../session/config';
import type { StoreConfig } from '../stores/store-set';

/**
 * The configuration of an app: what `storeweave.config.ts` exports, and what `Storeweave.open`
 * takes. An option with an unknown name fails at start-up.
 */
export interface StoreweaveConfig extends ServerConfig, ApiConfig, SessionConfig {
  /** The entity classes to store and serve. */
  readonly entities: readonly EntityClass[];
  /**
   * The databases, by the names that entities use in their `store` option. A value of `undefined`,
   * as from an environment variable that is not set, fails at start-up.
   */
  readonly stores: Readonly<Record<string, StoreConfig | undefined>>;
  /** The time-outs and retries of commits. */
  readonly commit?: CommitOptions;
  /** Caches rows by key, for the entities that it lists. Without it, nothing is cached. */
  readonly cache?: CacheOptions;
  /** How long the change feed keeps changes, and how often it is polled. */
  readonly changes?: ChangeFeedOptions;
  /** Keeps a SQL copy of some entities, for analytics across stores. */
  readonly mirror?: MirrorOptions;
  /** The folders for migration files and backups. */
  readonly migrations?: MigrationsConfig;
}

/**
 * Returns the configuration unchanged, so that an editor can check and complete it. Make the result
 * the default export of `storeweave.config.ts`.
 *
 * @example
 * ```ts
 * export default defineConfig({
 *   entities: [Customer, Invoice],
 *   stores: { main: process.env.DATABASE_URL ?? 'sqlite:data/main.db' },
 *   auth: { jwt: { secret: process.env.JWT_SECRET } },
 * });
 * ```
 */
export function defineConfig(config: StoreweaveConfig): StoreweaveConfig {
  return config;
}

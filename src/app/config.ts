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

export interface StoreweaveConfig extends ServerConfig, ApiConfig, SessionConfig {
  readonly entities: readonly EntityClass[];
  /** By the names that entities use. `undefined`, as from a variable that is not set, fails at start-up. */
  readonly stores: Readonly<Record<string, StoreConfig | undefined>>;
  readonly commit?: CommitOptions;
  readonly cache?: CacheOptions;
  readonly changes?: ChangeFeedOptions;
  readonly mirror?: MirrorOptions;
  readonly migrations?: MigrationsConfig;
}

/** Gives a configuration file its types. */
export function defineConfig(config: StoreweaveConfig): StoreweaveConfig {
  return config;
}

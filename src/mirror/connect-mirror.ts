import type { Logger } from '../errors/logger';
import { SetupError } from '../errors/setup-error';
import type { Analytics } from '../stores/analytics';
import { connect } from '../stores/connect';
import { parseFileUrl } from '../stores/sql/embedded/file-url';
import type { Store, StoreLocation } from '../stores/store';
import { DEFAULT_LEASE_MS, type StoreConfig } from '../stores/store-set';
import type { TransactionWriter } from '../stores/transaction';
import { MIRROR, type MirrorTable } from './tables';

export type MirrorStore = Store & {
  readonly analytics: Analytics;
  readonly writer: TransactionWriter;
};

const LOCK_TIMEOUT_MS = 2000;

/**
 * Checks the configuration without connecting, since a mirror that is down must not block start-up.
 */
export async function connectMirror(
  location: StoreLocation,
  tables: readonly MirrorTable[],
  stores: Readonly<Record<string, StoreConfig | undefined>>,
  logger: Logger,
): Promise<MirrorStore> {
  const probe = connect(MIRROR, location);
  if (!probe.analytics || probe.readOnly) {
    throw new SetupError(
      'The mirror must be a writable database whose URL starts with duckdb:, sqlite: or postgres:.',
    );
  }
  assertSeparateDatabase(location, probe, stores);
  const settings = {
    name: MIRROR,
    leaseMs: DEFAULT_LEASE_MS,
    lockTimeoutMs: LOCK_TIMEOUT_MS,
    logger,
  };
  try {
    await probe.open({ ...settings, entities: tables.map(({ copy }) => copy) });
  } catch (cause) {
    throw cause instanceof SetupError
      ? new SetupError(`In the mirror: ${cause.message}`, { cause })
      : cause;
  } finally {
    await probe.close();
  }
  // The store is opened with no entities, so that it caches nothing about tables that any process
  // may replace.
  const store = connect(MIRROR, location);
  await store.open({ ...settings, entities: [] });
  return store as MirrorStore;
}

export function fileOf(location: StoreLocation, store: Store): string | undefined {
  return store.embedded ? parseFileUrl(location).path : undefined;
}

function assertSeparateDatabase(
  location: StoreLocation,
  store: Store,
  stores: Readonly<Record<string, StoreConfig | undefined>>,
): void {
  const addressOf = (url: string): string | undefined => {
    if (url.slice(0, 6).toLowerCase() !== location.url.slice(0, 6).toLowerCase()) return undefined;
    if (store.embedded) return fileOf({ ...location, url }, store);
    if (!URL.canParse(url)) return url;
    const { hostname, port, pathname, searchParams } = new URL(url);
    return [
      searchParams.get('host'),
      hostname.replace(/^localhost$/, '127.0.0.1'),
      port,
      pathname,
    ].join(' ');
  };
  const own = addressOf(location.url);
  for (const [name, config] of Object.entries(stores)) {
    const url =
      typeof config === 'string' ? config : config && 'url' in config ? config.url : undefined;
    if (url === undefined || own === undefined || addressOf(url) !== own) continue;
    throw new SetupError(
      `The mirror's URL is that of the store "${name}". Give the mirror a database of its own.`,
    );
  }
}

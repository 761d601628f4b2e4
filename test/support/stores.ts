import { randomBytes } from 'node:crypto';
import { mkdtempSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type ServerKind, serverKinds, urlVariables } from '../../scripts/services/server';
import {
  cassandraNamespace,
  fileNamespace,
  type FreshStore,
  mongodbNamespace,
  mysqlNamespace,
  postgresNamespace,
  redisNamespace,
} from './namespaces';

export type { FreshStore };
export type StoreKind = 'sqlite' | 'duckdb' | ServerKind;

const databases: StoreKind[] = [
  'sqlite',
  'duckdb',
  'postgres',
  'mysql',
  'mongodb',
  'redis',
  'cassandra',
];
const variants: StoreKind[] = ['postgres2', 'mongodb-standalone', 'redis-cluster'];
const chosen = (process.env.STOREWEAVE_TEST_STORES ?? '').split(/[\s,]+/).filter(Boolean);

const isServer = (kind: StoreKind): kind is ServerKind =>
  (serverKinds as StoreKind[]).includes(kind);

function isAvailable(kind: StoreKind): boolean {
  if (chosen.length > 0 && !chosen.includes(kind)) return false;
  return !isServer(kind) || Boolean(process.env[urlVariables[kind]]);
}

/** One of each database that this run can reach. */
export const storeKinds = databases.filter(isAvailable);

/** `storeKinds`, with the second PostgreSQL, standalone MongoDB and Redis Cluster. */
export const allStoreKinds = [...databases, ...variants].filter(isAvailable);

/** The stores that this run cannot reach, or was told to leave out. */
export const absentStoreKinds = [...databases, ...variants].filter((kind) => !isAvailable(kind));

export function hasStores(...kinds: StoreKind[]): boolean {
  return kinds.every(isAvailable);
}

/** `describe`, or `describe.skip` when one of the stores is unavailable. */
export function describeWith(...kinds: StoreKind[]): jest.Describe {
  return hasStores(...kinds) ? describe : describe.skip;
}

/**
 * A suite for each of these stores, which is skipped where the store is unavailable. `%s` in the
 * title is its name.
 */
export function describeOn(...kinds: StoreKind[]) {
  return (title: string, suite: (kind: StoreKind) => void) => {
    for (const kind of kinds) describeWith(kind)(title.replace('%s', kind), () => suite(kind));
  };
}

/** The same for a single test. */
export function testOn(...kinds: StoreKind[]) {
  return (title: string, run: (kind: StoreKind) => Promise<void>, timeoutMs?: number) => {
    for (const kind of kinds) {
      (hasStores(kind) ? test : test.skip)(title.replace('%s', kind), () => run(kind), timeoutMs);
    }
  };
}

/**
 * The store, or SQLite if it is unavailable, which is then reported as a skipped test. Call it
 * outside any test.
 */
export function storeOrSqlite(kind: StoreKind): StoreKind {
  if (hasStores(kind)) return kind;
  test.skip(`on ${kind} (the file ran on SQLite in its place)`, () => undefined);
  return 'sqlite';
}

const namespaces: Record<
  ServerKind,
  (serverUrl: string, name: string) => FreshStore | Promise<FreshStore>
> = {
  postgres: postgresNamespace,
  postgres2: postgresNamespace,
  mysql: mysqlNamespace,
  mongodb: mongodbNamespace,
  'mongodb-standalone': mongodbNamespace,
  redis: redisNamespace,
  'redis-cluster': redisNamespace,
  cassandra: cassandraNamespace,
};

const undropped = new Set<Pick<FreshStore, 'drop'>>();

/**
 * An empty namespace of the caller's own, on the run's server of that kind or on the one at
 * `serverUrl`.
 */
export async function freshStore(kind: StoreKind, serverUrl?: string): Promise<FreshStore> {
  const store = await (isServer(kind) ? serverNamespace(kind, serverUrl) : fileNamespace(kind));
  undropped.add(store);
  return {
    url: store.url,
    drop: async () => {
      if (undropped.delete(store)) await store.drop();
    },
  };
}

async function serverNamespace(
  kind: ServerKind,
  serverUrl = process.env[urlVariables[kind]],
): Promise<FreshStore> {
  if (!serverUrl) {
    throw new Error(`No ${kind} server is available. Use npm test, or set ${urlVariables[kind]}.`);
  }
  return namespaces[kind](serverUrl, `sw_test_${randomBytes(6).toString('hex')}`);
}

/** An empty folder, which `dropStores` removes. */
export function temporaryFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'storeweave-test-'));
  undropped.add({ drop: () => rm(folder, { recursive: true, force: true }) });
  return folder;
}

/** Drops every store and folder that this test file has made. Close their connections first. */
export async function dropStores(): Promise<void> {
  const stores = [...undropped];
  undropped.clear();
  const outcomes = await Promise.allSettled(stores.map((store) => store.drop()));
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
}

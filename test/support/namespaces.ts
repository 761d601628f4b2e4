// How each database gives a test a namespace of its own. Drivers load on first use, which keeps
// test files quick.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { joinUrl, splitUrl } from './store-url';

export interface FreshStore {
  url: string;
  drop(): Promise<void>;
}

const withDatabase = (serverUrl: string, name: string) =>
  joinUrl({ ...splitUrl(serverUrl), path: `/${name}` });

export async function fileNamespace(scheme: 'sqlite' | 'duckdb'): Promise<FreshStore> {
  const folder = await mkdtemp(join(tmpdir(), 'storeweave-test-'));
  return {
    url: `${scheme}:${join(folder, `store.${scheme}`)}`,
    drop: () => rm(folder, { recursive: true, force: true }),
  };
}

export async function postgresNamespace(serverUrl: string, name: string): Promise<FreshStore> {
  const { Client, escapeLiteral } = await import('pg');
  const url = withDatabase(serverUrl, name);
  const query = async (connectionString: string, sql: string) => {
    const client = new Client({ connectionString });
    await client.connect();
    return client.query<{ gid: string }>(sql).finally(() => client.end());
  };
  await query(serverUrl, `CREATE DATABASE ${name}`);
  const drop = async () => {
    // Crash tests leave prepared transactions, which block the drop.
    const { rows } = await query(
      serverUrl,
      `SELECT gid FROM pg_prepared_xacts WHERE database = '${name}'`,
    );
    for (const { gid } of rows) await query(url, `ROLLBACK PREPARED ${escapeLiteral(gid)}`);
    await query(serverUrl, `DROP DATABASE IF EXISTS ${name} WITH (FORCE)`);
  };
  return { url, drop };
}

export async function mysqlNamespace(serverUrl: string, name: string): Promise<FreshStore> {
  const { createConnection } = await import('mysql2/promise');
  const execute = async (sql: string) => {
    const connection = await createConnection(serverUrl);
    try {
      // A transaction that a test left open must fail the drop, not hang it.
      await connection.query('SET lock_wait_timeout = 15, innodb_lock_wait_timeout = 15');
      await connection.query(sql);
    } finally {
      await connection.end();
    }
  };
  await execute(`CREATE DATABASE ${name}`);
  return {
    url: withDatabase(serverUrl, name),
    drop: () => execute(`DROP DATABASE IF EXISTS ${name}`),
  };
}

export function mongodbNamespace(serverUrl: string, name: string): FreshStore {
  const parts = splitUrl(serverUrl);
  // The path is also where credentials are looked up, unless the URL says otherwise.
  if (parts.head.includes('@') && !parts.params.has('authSource')) {
    parts.params.set('authSource', parts.path.slice(1) || 'admin');
  }
  const drop = async () => {
    const { MongoClient } = await import('mongodb');
    const client = await MongoClient.connect(serverUrl);
    await client
      .db(name)
      .dropDatabase()
      .finally(() => client.close());
  };
  return { url: joinUrl({ ...parts, path: `/${name}` }), drop };
}

export function redisNamespace(serverUrl: string, name: string): FreshStore {
  const parts = splitUrl(serverUrl);
  const prefix = `${parts.params.get('prefix') ?? ''}${name}:`;
  parts.params.set('prefix', prefix);
  const drop = async () => {
    const { Redis } = await import('ioredis');
    for (const address of parts.hosts) {
      const client = new Redis(`${parts.head}${address}${parts.path}`, { maxRetriesPerRequest: 2 });
      try {
        // The leading * also finds keys that wrap the prefix in a hash tag. One key a command suits
        // a cluster.
        for await (const keys of client.scanStream({ match: `*${name}:*`, count: 5000 })) {
          await Promise.all((keys as string[]).map((key) => client.unlink(key)));
        }
      } finally {
        client.disconnect();
      }
    }
  };
  return { url: joinUrl(parts), drop };
}

/** The keyspace is not created here: that is the product's job. */
export function cassandraNamespace(serverUrl: string, name: string): FreshStore {
  const { head, hosts, params } = splitUrl(serverUrl);
  const { username, password } = new URL(`${head}host`);
  const drop = async () => {
    const { Client } = await import('cassandra-driver');
    const client = new Client({
      contactPoints: hosts,
      localDataCenter: params.get('localDataCenter') ?? 'datacenter1',
      ...(username && {
        credentials: {
          username: decodeURIComponent(username),
          password: decodeURIComponent(password),
        },
      }),
      isMetadataSyncEnabled: false,
      socketOptions: { connectTimeout: 30_000, readTimeout: 55_000 },
    });
    await client.execute(`DROP KEYSPACE IF EXISTS ${name}`).finally(() => client.shutdown());
  };
  return { url: withDatabase(serverUrl, name), drop };
}

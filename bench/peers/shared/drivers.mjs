import cassandraDriver from 'cassandra-driver';
import { Redis } from 'ioredis';
import { MongoClient } from 'mongodb';
import { POOL_SIZE } from './listen.mjs';

/** Writes are as durable as Storeweave's. */
export async function openMongodb() {
  const options = { maxPoolSize: 2 * POOL_SIZE, writeConcern: { w: 'majority', journal: true } };
  return (await MongoClient.connect(process.env.MONGODB_URL, options)).db();
}

export function openRedis() {
  const url = new URL(process.env.REDIS_URL);
  const prefix = url.searchParams.get('prefix') ?? '';
  url.search = '';
  return {
    redis: new Redis(url.href, { enableAutoPipelining: true }),
    keyOf: (table, id) => `${prefix}{${table}}:${id}`,
  };
}

/** Returns a function that runs a prepared statement. */
export async function openCassandra() {
  const url = new URL(process.env.CASSANDRA_URL);
  const client = new cassandraDriver.Client({
    contactPoints: [url.host],
    keyspace: url.pathname.slice(1),
    localDataCenter: url.searchParams.get('localDataCenter') ?? 'datacenter1',
    queryOptions: { prepare: true, consistency: cassandraDriver.types.consistencies.localQuorum },
  });
  await client.connect();
  return async (text, ...values) => (await client.execute(text, values)).rows;
}

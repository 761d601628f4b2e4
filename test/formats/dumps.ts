// A store's whole content as JSON, and back, through its bare driver.
import { DuckDBInstance } from '@duckdb/node-api';
import Database from 'better-sqlite3';
import { Client, type types } from 'cassandra-driver';
import { Redis } from 'ioredis';
import { BSON, MongoClient } from 'mongodb';
import { splitUrl } from '../support/store-url';

interface Dumper {
  dump(url: string): Promise<unknown[]>;
  load(url: string, items: any[]): Promise<void>;
}

async function using<Handle, T>(
  handle: Handle,
  close: (handle: Handle) => unknown,
  work: (handle: Handle) => T,
) {
  try {
    return await work(handle);
  } finally {
    await close(handle);
  }
}

export const inSqlite = <T>(url: string, work: (db: Database.Database) => T) =>
  using(new Database(url.replace('sqlite:', '')), (db) => db.close(), work);

const sqlite: Dumper = {
  dump: (url) =>
    inSqlite(url, (db) => {
      const objects = db
        .prepare('SELECT type, name, sql FROM sqlite_schema WHERE sql NOT NULL')
        .all() as any[];
      return objects.flatMap(({ type, name, sql }) => {
        if (type !== 'table') return [sql];
        const cells = (db.pragma(`table_info("${name}")`) as any[]).map(
          (column) => `quote("${column.name}")`,
        );
        const rows = db.prepare(`SELECT ${cells.join()} FROM "${name}"`).raw().all() as string[][];
        return [sql, ...rows.map((row) => `INSERT INTO "${name}" VALUES (${row.join(', ')})`)];
      });
    }),
  load: (url, statements) =>
    inSqlite(url, (db) => statements.forEach((statement) => db.exec(statement))),
};

async function inDuckdb<T>(
  url: string,
  work: (run: (sql: string) => Promise<string[]>) => Promise<T>,
) {
  const instance = await DuckDBInstance.create(url.replace('duckdb:', ''));
  const connection = await instance.connect();
  const firstColumn = async (sql: string) =>
    (await connection.runAndReadAll(sql)).getRows().map(([it]) => String(it));
  try {
    return await work(firstColumn);
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}

const quoted = (expression: string) =>
  `coalesce('''' || replace(${expression}::VARCHAR, '''', '''''') || '''', 'NULL')`;

const duckdb: Dumper = {
  dump: (url) =>
    inDuckdb(url, async (run) => {
      const statements = await run(
        'SELECT sql FROM duckdb_tables() UNION ALL SELECT sql FROM duckdb_indexes()',
      );
      const comments = await run(
        `SELECT format('COMMENT ON COLUMN "{}"."{}" IS {}', table_name, column_name, ${quoted('comment')})
         FROM duckdb_columns() WHERE comment NOT NULL AND NOT internal`,
      );
      for (const name of await run('SELECT table_name FROM duckdb_tables()')) {
        const cells = (await run(`DESCRIBE "${name}"`)).map((column) => quoted(`"${column}"`));
        const rows = await run(`SELECT concat_ws(', ', ${cells.join()}) FROM "${name}"`);
        statements.push(...rows.map((row) => `INSERT INTO "${name}" VALUES (${row})`));
      }
      return [...statements, ...comments];
    }),
  load: (url, statements) => inDuckdb(url, async (run) => void (await run(statements.join(';\n')))),
};

const inRedis = <T>(url: string, work: (client: Redis, prefix: string) => T) =>
  using(
    new Redis(url.split('?')[0]!),
    (client) => client.disconnect(),
    (client) => work(client, splitUrl(url).params.get('prefix')!),
  );

/** By type: the command that reads a key, and the one that writes it. */
const REDIS: Record<string, [string[], string]> = {
  string: [['GET'], 'SET'],
  hash: [['HGETALL'], 'HSET'],
  set: [['SMEMBERS'], 'SADD'],
  zset: [['ZRANGE', '0', '-1', 'WITHSCORES'], 'ZADD'],
};

/** Each byte is one character, since index entries are not UTF-8. */
const redis: Dumper = {
  dump: (url) =>
    inRedis(url, async (client, prefix) => {
      const commands = [];
      for (const key of (await client.keysBuffer(`${prefix}*`)).sort(Buffer.compare)) {
        const [[read, ...options], write] = REDIS[await client.type(key)]!;
        const values = [await client.callBuffer(read!, key, ...options)].flat(2) as Buffer[];
        if (write === 'ZADD') values.reverse();
        commands.push([
          write,
          ...[key.subarray(prefix.length), ...values].map((it) =>
            Buffer.from(Buffer.isBuffer(it) ? it : String(it)).toString('latin1'),
          ),
        ]);
      }
      return commands;
    }),
  load: (url, commands: string[][]) =>
    inRedis(url, async (client, prefix) => {
      for (const [command, key, ...values] of commands) {
        await client.call(
          command!,
          ...[prefix + key, ...values].map((text) => Buffer.from(text, 'latin1')),
        );
      }
    }),
};

const inMongo = <T>(url: string, work: (client: MongoClient) => T) =>
  using(new MongoClient(url), (client) => client.close(), work);

const mongodb: Dumper = {
  dump: (url) =>
    inMongo(url, async (client) => {
      const collections = [];
      for (const { name, options } of await client
        .db()
        .listCollections({}, { nameOnly: false })
        .toArray()) {
        const collection = client.db().collection(name);
        const documents = await collection.find({}, { promoteValues: false }).toArray();
        const indexes = await collection.indexes();
        collections.push({
          name,
          options,
          indexes,
          documents: BSON.EJSON.serialize(documents, { relaxed: false }),
        });
      }
      return collections;
    }),
  load: (url, collections) =>
    inMongo(url, async (client) => {
      for (const { name, options, indexes, documents } of collections) {
        const collection = await client.db().createCollection(name, options);
        await client.db().command({ createIndexes: name, indexes });
        for (const it of documents) {
          await collection.insertOne(BSON.EJSON.deserialize(it, { relaxed: false }));
        }
      }
    }),
};

function inCassandra<T>(
  url: string,
  work: (run: (cql: string) => Promise<types.Row[]>, keyspace: string) => T,
) {
  const { hosts, params, path } = splitUrl(url);
  const client = new Client({
    contactPoints: hosts,
    localDataCenter: params.get('localDataCenter') ?? 'datacenter1',
    isMetadataSyncEnabled: false,
    socketOptions: { connectTimeout: 30_000, readTimeout: 55_000 },
  });
  const run = async (cql: string) => (await client.execute(cql)).rows;
  return using(
    client,
    () => client.shutdown(),
    () => work(run, path.slice(1)),
  );
}

const cassandra: Dumper = {
  dump: (url) =>
    inCassandra(url, async (run, keyspace) => {
      const statements: string[] = [];
      for (const { type, name, create_statement } of await run(`DESCRIBE KEYSPACE ${keyspace}`)) {
        statements.push(create_statement);
        for (const row of type === 'table'
          ? await run(`SELECT JSON * FROM ${keyspace}."${name}"`)
          : []) {
          statements.push(
            `INSERT INTO ${keyspace}."${name}" JSON '${row['[json]'].replaceAll("'", "''")}' DEFAULT UNSET`,
          );
        }
      }
      return statements.map((statement) => statement.replaceAll(keyspace, '$keyspace'));
    }),
  load: (url, statements: string[]) =>
    inCassandra(url, async (run, keyspace) => {
      for (const statement of statements) await run(statement.replaceAll('$keyspace', keyspace));
    }),
};

export const dumpers = { sqlite, duckdb, redis, mongodb, cassandra };

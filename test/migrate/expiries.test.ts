// Rows end when they would have, unless a migration is about their time to live.
import { Redis } from 'ioredis';
import { MongoClient } from 'mongodb';
import { StoreweaveError } from '../../src/errors/storeweave-error';
import { splitUrl } from '../support/store-url';
import { describeWith, dropStores } from '../support/stores';
import { entity, Project } from './project';

afterAll(dropStores);

const DAY = 86_400;
const text = { type: 'string', nullable: true };
const size = { type: 'int', nullable: true };

/** Seconds that are left, as whole days. */
const days = (seconds: unknown) =>
  typeof seconds === 'number' && seconds > 0 ? Math.round(seconds / DAY) : null;

describeWith('cassandra')('a Cassandra table with a default time to live', () => {
  let project: Project;
  const select = async (statement: string) =>
    (await project.raw(statement)) as Record<string, unknown>[];
  const livesIn = async (table: string, body: string) => {
    const rows = await select(
      `SELECT id, TTL(${body}) AS a, TTL(size) AS b, TTL(marks) AS c FROM ${table}`,
    );
    return rows.map(({ id, a, b, c }) => [id, days(a), days(b), days([c].flat()[0])]).sort();
  };
  const LIVES = [
    [1, 5, 5, null],
    [2, null, null, null],
    [3, 2, null, 9],
  ];
  const OUTSIDE =
    'SELECT toJson(marks) AS marks, toJson(pair) AS pair, toJson(span) AS span, toJson(nested) AS nested FROM';

  beforeAll(async () => {
    project = (await Project.on({ main: 'cassandra' })).with(entity('Unused', {}));
    await project.raw(
      `CREATE TABLE note (id int PRIMARY KEY, body text, size int, marks map<timestamp, blob>, pair tuple<int, text>,
         span duration, nested frozen<map<frozen<list<int>>, set<varint>>>)
       WITH default_time_to_live = ${5 * DAY} AND speculative_retry = '50ms' AND min_index_interval = 64`,
      "CREATE CUSTOM INDEX by_body ON note (body) USING 'sai' WITH OPTIONS = {'case_sensitive': 'false'}",
      "INSERT INTO note (id, body, size) VALUES (1, 'One', 1)",
      "INSERT INTO note (id, body, size) VALUES (2, 'Two', 2) USING TTL 0",
      'INSERT INTO note (id, size, pair, span, nested) VALUES (3, 3, (1, null), 1mo2d, {[1, 2]: {7}}) USING TTL 0',
      `UPDATE note USING TTL ${2 * DAY} SET body = 'Three' WHERE id = 3`,
      `UPDATE note USING TTL ${9 * DAY} SET marks = {'2020-01-01T00:00:00.123Z': 0xff} WHERE id = 3`,
    );
  });

  test('keeps its rows as they are when it is adopted, and when its time to live grows', async () => {
    await project.with(entity('Note', { body: text, size }, { ttl: 5 * DAY })).push();
    expect(await livesIn('note', 'body')).toEqual(LIVES);
    await project.with(entity('Note', { body: text, size }, { ttl: 6 * DAY })).push();
    expect(await livesIn('note', 'body')).toEqual(LIVES);
  });

  test("keeps each cell's TTL, its options, its indexes and its other columns through renames and a rebuild", async () => {
    const outside = await select(`${OUTSIDE} note WHERE id = 3`);
    const columns = { words: { ...text, oldName: 'body' }, size: { ...size, type: 'bigint' } };
    await project.with(entity('Memo', columns, { ttl: 6 * DAY, oldName: 'Note' })).push();
    expect(await livesIn('memo', 'words')).toEqual(LIVES);
    expect(await select(`${OUTSIDE} memo WHERE id = 3`)).toEqual(outside);
    const [{ create_statement: table }, ...indexes] = (await select('DESCRIBE TABLE memo')) as [
      Record<string, string>,
    ];
    expect(table).toMatch(/min_index_interval = 64.*speculative_retry = '50ms'/s);
    expect(JSON.stringify(indexes)).toMatch(
      /by_body ON \w+.memo \(words\)[^;]*'case_sensitive': 'false'/,
    );
  }, 300_000);

  test('keeps the default and the expiries under an entity that has no ttl', async () => {
    await project.raw(
      `CREATE TABLE visit (id int PRIMARY KEY, body text) WITH default_time_to_live = ${DAY}`,
      "INSERT INTO visit (id, body) VALUES (1, 'One')",
    );
    await project.with(entity('Visit', { body: text })).push();
    await project
      .with(
        entity(
          'Visit',
          { body: text, size: { type: 'int', default: 0 } },
          { description: 'Visits' },
        ),
      )
      .push();
    await project.raw("INSERT INTO visit (id, body, size) VALUES (2, 'Two', 2)");
    const rows = await select('SELECT TTL(body) AS a, TTL(size) AS b FROM visit');
    expect(rows.flatMap(({ a, b }) => [days(a), days(b)])).toEqual([1, 1, 1, 1]);
  });
});

describeWith('mongodb')('a MongoDB collection with a TTL index', () => {
  test('keeps its documents when it is adopted, and its indexes follow a renamed field, also when cut short', async () => {
    const project = await Project.on({ main: 'mongodb' });
    const client = await MongoClient.connect(project.urls.main!);
    try {
      const notes = client.db().collection<{ _id: number; body: string; seen: Date }>('note');
      const documents = [1, 2].map((_id) => ({ _id, body: `note ${_id}`, seen: new Date() }));
      await notes.insertMany(documents);
      await notes.createIndex(
        { seen: 1 },
        { expireAfterSeconds: DAY, partialFilterExpression: { body: { $exists: true } } },
      );
      await notes.createIndex({ body: 1 }, { unique: true, name: 'one_each' });
      await project.with(entity('Note', { body: 'string', seen: 'timestamp' })).push();
      expect(await notes.find().toArray()).toEqual(documents);

      project.with(
        entity('Note', {
          words: { type: 'string', oldName: 'body' },
          seenAt: { type: 'timestamp', oldName: 'seen' },
        }),
      );
      const cutShort = project.open(({ stores }, migrations) => {
        const { connection } = stores.named('main').store.structure as any;
        const send = connection.send.bind(connection);
        connection.send = (statement: string, ...rest: unknown[]) =>
          statement === 'note.update()'
            ? Promise.reject(new StoreweaveError('STORE_UNAVAILABLE', 'Lost.'))
            : send(statement, ...rest);
        return migrations.push();
      });
      await expect(cutShort).rejects.toThrow('Lost.');
      await project.push();
      const indexes = (await notes.indexes()).filter(
        ({ name }) => !/^(_id_|storeweave)/.test(name!),
      );
      expect(indexes.sort((left, right) => left.name!.localeCompare(right.name!))).toMatchObject([
        { name: 'one_each', key: { words: 1 }, unique: true },
        {
          name: 'seen_at_1',
          key: { seen_at: 1 },
          expireAfterSeconds: DAY,
          partialFilterExpression: { words: { $exists: true } },
        },
      ]);
    } finally {
      await client.close();
    }
  });
});

describeWith('redis')('Redis hashes', () => {
  test('keep their own expiries through adoption and later migrations', async () => {
    const project = await Project.on({ main: 'redis' });
    const prefix = splitUrl(project.urls.main!).params.get('prefix');
    const client = new Redis(project.urls.main!.split('?')[0]!);
    const livesIn = (table: string) =>
      Promise.all([1, 2].map(async (id) => days(await client.ttl(`${prefix}{${table}}:${id}`))));
    try {
      for (const id of [1, 2]) {
        await client.hset(`${prefix}{note}:${id}`, { id, body: 'text', size: id });
      }
      await client.expire(`${prefix}{note}:1`, 2 * DAY);
      await project.with(entity('Note', { body: text, size }, { ttl: 5 * DAY })).push();
      expect(await livesIn('note')).toEqual([2, null]);

      const columns = {
        words: { ...text, oldName: 'body', index: true },
        size: { type: 'bigint', default: 0n },
      };
      await project.with(entity('Memo', columns, { ttl: 5 * DAY, oldName: 'Note' })).push();
      expect(await livesIn('memo')).toEqual([2, null]);
      await project.with(entity('Memo', columns, { ttl: 6 * DAY })).push();
      expect(await livesIn('memo')).toEqual([3, null]);
    } finally {
      client.disconnect();
    }
  });
});

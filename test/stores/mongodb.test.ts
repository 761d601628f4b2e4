import { Collection, type Db, type Document, MongoClient, ObjectId } from 'mongodb';
import { startSecured } from '../../scripts/services';
import type { EntityModel } from '../../src/model/model';
import { systemEntity, type SystemColumn } from '../../src/model/system-entity';
import { parseOrder } from '../../src/query/parse-order';
import { trustedScope } from '../../src/query/parse-scope';
import { parseWhere } from '../../src/query/parse-where';
import { entityOfShape } from '../../src/stores/entity-of-shape';
import { pipelineOf } from '../../src/stores/mongodb/pipeline';
import { createStore } from '../../src/stores/mongodb/store';
import { eventually } from '../support/eventually';
import { startProxy } from '../support/proxy';
import { INTENT, openRecordStore, type RecordStore } from '../support/record-store';
import { describeWith, dropStores, freshStore } from '../support/stores';

const id = { type: 'int', key: true } as const;
const table = (name: string, columns: Record<string, SystemColumn>, options = {}) =>
  systemEntity({ store: 'main', name, ...options }, columns);
const where = (entity: EntityModel, input: object) => ({
  filter: parseWhere(entity, input, trustedScope),
});

describeWith('mongodb')('MongoDB', () => {
  let url: string;
  let mongo: RecordStore;
  let client: MongoClient;
  let db: Db;
  const collection = (name: string) => db.collection<Document & { _id: never }>(name);
  const seed = (name: string, ...documents: Document[]) =>
    db.collection(name).insertMany(documents);

  beforeAll(async () => {
    ({ url } = await freshStore('mongodb'));
    mongo = await openRecordStore(createStore, url, 500);
    client = await MongoClient.connect(url);
    db = client.db();
  });

  afterAll(async () => {
    await Promise.all([mongo.store.close(), client.close()]);
    await dropStores();
  });

  it('does not take a write for saved when its write concern failed beside a miss', async () => {
    const Seat = table('seat', { id });
    await mongo.make(Seat);
    await mongo.insert(Seat, [{ id: 1 }]);
    // The replica set has one member, so the server writes and then reports that a second has not.
    const { bulkWrite } = Collection.prototype;
    const spy = jest.spyOn(Collection.prototype, 'bulkWrite').mockImplementation(function (
      this: Collection,
      writes,
      options,
    ) {
      return bulkWrite.call(this, writes, { ...options, writeConcern: { w: 2 } });
    });
    try {
      await expect(mongo.insert(Seat, [{ id: 1 }, { id: 2 }])).rejects.toMatchObject({
        code: 'COMMIT_UNKNOWN',
      });
    } finally {
      spy.mockRestore();
    }
    expect(await collection('seat').countDocuments()).toBe(2);
  });

  it('samples, reads and writes a collection with ObjectId keys', async () => {
    const [key, owner] = [new ObjectId(), new ObjectId()];
    await seed(
      'posts',
      { _id: key, owner, score: 1, tags: ['a'], 'a.b': 1 },
      { owner, score: 1.5, meta: { at: 1 } },
    );
    const [shape] = await mongo.store.structure.inspect([{ name: 'posts' }]);
    expect(shape).toMatchObject({
      sampled: true,
      needsAdoption: true,
      unmapped: [expect.stringContaining('a.b')],
    });
    expect(shape!.columns).toEqual([
      { name: '_id', type: 'string', nativeType: 'objectId', generated: true, nullable: false },
      { name: 'owner', type: 'string', nativeType: 'objectId', nullable: false },
      { name: 'score', type: 'float', nullable: false },
      { name: 'tags', type: 'string', array: true, nullable: true },
      { name: 'meta', type: 'json', nullable: true },
    ]);
    const posts = entityOfShape(shape!, 'main', 'mongodb');
    const { rows } = await mongo.read(
      posts,
      where(posts, { owner: { eq: owner.toString() }, meta: { isNull: true } }),
    );
    expect(rows).toEqual([
      { _id: key.toString(), owner: owner.toString(), score: 1, tags: ['a'], meta: null },
    ]);

    const added = new ObjectId();
    await mongo.insert(posts, [{ ...rows[0], _id: added.toString() }]);
    expect(await db.collection('posts').findOne({ _id: added })).toMatchObject({ owner });
  });

  it('finds ObjectId keys through a plain string key, and does not insert them twice', async () => {
    const key = new ObjectId();
    await seed('plain', { _id: key, name: 'old' });
    const plain = table('plain', { id: { type: 'string', key: true }, name: { type: 'string' } });
    const row = { id: key.toString(), name: 'new' };
    expect(await mongo.insert(plain, [row])).toEqual([false]);
    expect(await mongo.step(plain, { id: row.id }, { row, token: 't' })).toBe(true);
    expect(await collection('plain').find().toArray()).toMatchObject([{ _id: key, name: 'new' }]);
  });

  it('compares the values of a document with no token, and writes only a patch', async () => {
    const people = table('people', {
      id,
      name: { type: 'string' },
      age: { type: 'int', nullable: true },
    });
    await seed(
      'people',
      { _id: 1, name: 'a', other: 'kept' },
      { _id: 2, name: 'b' },
      { _id: 3, name: 'c' },
    );
    const [first, second, third] = await mongo.writer.fetch(
      people,
      [{ id: 1 }, { id: 2 }, { id: 3 }],
      {},
    );
    await collection('people').updateOne({ name: 'b' }, { $set: { age: 5 } });
    await collection('people').deleteOne({ name: 'c' });
    for (const stale of [second!, third!]) {
      expect(await mongo.swap(people, stale, { intent: INTENT })).toBe(false);
    }

    await mongo.swap(people, first!, { intent: INTENT }, { id: 1, name: 'draft', age: null });
    expect(await collection('people').findOne({ other: 'kept' })).toMatchObject({ name: 'a' });
    await mongo.step(people, { id: 1 }, { intent: null });
    expect(await collection('people').findOne({ other: 'kept' })).toEqual({
      _id: 1,
      name: 'a',
      other: 'kept',
    });
    await mongo.step(people, { id: 1 }, { row: { id: 1, name: 'z', age: null }, token: 't' });
    expect(await collection('people').findOne({ name: 'z' })).toEqual({
      ...{ _id: 1, name: 'z', other: 'kept' },
      _storeweave: { format: 1, token: 't' },
    });
  });

  it('refuses a draft that a validator, a native unique index or the size limit would refuse later', async () => {
    const properties = { _id: {}, email: { bsonType: 'string' }, age: { minimum: 0 } };
    const $jsonSchema = { required: ['email'], properties, additionalProperties: false };
    await db.createCollection('members', { validator: { $jsonSchema } });
    await collection('members').createIndex({ email: 1 }, { unique: true });
    await seed('members', { _id: 1, email: 'a', age: 1 }, { _id: 2, email: 'b', age: 2 });
    const members = table('members', { id, email: { type: 'string' }, age: { type: 'int' } });
    await mongo.make(members, 'adoptTable');
    const prepare = (key: number, email: string, age: number) =>
      mongo.step(members, { id: key }, { intent: INTENT }, { id: key, email, age });

    for (const key of [1, 3]) {
      await expect(prepare(key, 'c', -1)).rejects.toMatchObject({ code: 'BAD_USER_INPUT' });
      await expect(prepare(key, 'b', 1)).rejects.toMatchObject({
        code: 'UNIQUE_VIOLATION',
        extensions: { field: 'email' },
      });
      await expect(prepare(key, 'x'.repeat(17e6), 1)).rejects.toMatchObject({
        code: 'LIMIT_EXCEEDED',
      });
    }
    expect(await mongo.writer.withIntents(members, {})).toEqual([]);
    expect([await prepare(1, 'c', 1), await prepare(3, 'd', 1), await prepare(4, 'e', 1)]).toEqual([
      true,
      true,
      true,
    ]);
    expect((await mongo.read(members)).rows.map((row) => row.email)).toEqual(['a', 'b']);
  });

  it('keeps JSON that looks like operators or references as data', async () => {
    const notes = table('notes', { id, body: { type: 'json' } });
    const body = {
      $set: { a: 1 },
      link: { $ref: 'schema.json', $id: 'x' },
      'a.b': [{ _bsontype: 'Long' }],
    };
    const row = { id: 1, body: { plain: 1, ...{ nested: body } } };
    await mongo.insert(notes, [{ id: 1, body }]);
    expect((await mongo.fetch(notes, { id: 1 })).row).toEqual({ id: 1, body });
    await mongo.step(notes, { id: 1 }, { row, token: 'second' });
    expect((await mongo.fetch(notes, { id: 1 })).row).toEqual(row);
    expect(await collection('notes').countDocuments({ 'body.plain': 1 })).toBe(1);
  });

  it('reads few documents for lookups, pages in order and intents', async () => {
    const items = table(
      'items',
      { id, rank: { type: 'int', nullable: true } },
      { indexes: [['rank']] },
    );
    await mongo.make(items);
    await mongo.insert(
      items,
      Array.from({ length: 500 }, (_, at) => ({ id: at, rank: at % 5 ? at : null })),
    );
    const examined = async (input: object, orderBy: object[]) => {
      const order = parseOrder(items, orderBy, trustedScope);
      const { stages } = pipelineOf({ entity: items, ...where(items, input), order, limit: 5 });
      const explain = { aggregate: 'items', pipeline: stages, cursor: {} };
      const plan = JSON.stringify(await db.command({ explain, verbosity: 'executionStats' }));
      expect(plan).not.toContain('COLLSCAN');
      return Math.max(
        ...[...plan.matchAll(/"totalDocsExamined":(\d+)/g)].map((match) => Number(match[1])),
      );
    };
    expect(await examined({ rank: { in: [7, 8] } }, [{ id: 'ASC' }])).toBeLessThan(20);
    expect(await examined({ id: { gt: 400 } }, [{ id: 'ASC' }])).toBeLessThan(20);
    expect(await examined({}, [{ rank: 'ASC' }, { id: 'ASC' }])).toBeLessThan(20);

    await mongo.writer.withIntents(items, {});
    const uses = await collection('items')
      .aggregate([{ $indexStats: {} }, { $match: { name: 'storeweave_intents' } }])
      .toArray();
    expect(uses).toMatchObject([{ accesses: { ops: 1 } }]);
  });

  it('hides the expiry from the TTL index while a document has an intent', async () => {
    const carts = table('carts', { id }, { ttl: 600 });
    await mongo.make(carts);
    await mongo.insert(carts, [{ id: 1 }]);
    const expiry = async () => (await collection('carts').findOne())!._storeweave.expiresAt;
    const first = await expiry();
    await mongo.step(carts, { id: 1 }, { intent: INTENT });
    expect(await expiry()).toBeUndefined();
    await mongo.step(carts, { id: 1 }, { intent: null });
    expect([await expiry(), first > new Date()]).toEqual([first, true]);
    const ttlIndex = { key: { '_storeweave.expiresAt': 1 }, expireAfterSeconds: 0 };
    expect(await collection('carts').indexes()).toContainEqual(expect.objectContaining(ttlIndex));
  });

  it("ends a silent process's transaction, which would lock its documents for a minute", async () => {
    const locks = table('locks', { id, n: { type: 'int' } });
    await mongo.insert(locks, [{ id: 1, n: 0 }]);
    const silent = await MongoClient.connect(url, { appName: `storeweave:${db.databaseName}` });
    try {
      const session = silent.startSession();
      session.startTransaction();
      await silent
        .db()
        .collection('locks')
        .updateOne({}, { $set: { n: 9 } }, { session });
      expect(await mongo.step(locks, { id: 1 }, { row: { id: 1, n: 1 }, token: 'second' })).toBe(
        true,
      );
      await expect(session.commitTransaction()).rejects.toThrow();
    } finally {
      await silent.close();
    }
  });

  it('tells a write that was never sent from one whose answer was lost', async () => {
    const proxy = await startProxy(url);
    const far = await openRecordStore(createStore, proxy.url);
    const events = table('events', { id, text: { type: 'string' } });
    try {
      proxy.refuse(true);
      await expect(far.insert(events, [{ id: 1, text: 'a' }])).rejects.toMatchObject({
        code: 'STORE_UNAVAILABLE',
      });
      proxy.refuse(false);
      await eventually(() => far.store.ping());
      void proxy.dropReplyTo((request) => request.includes('needle'));
      await expect(far.insert(events, [{ id: 2, text: 'needle' }])).rejects.toMatchObject({
        code: 'COMMIT_UNKNOWN',
      });
      const records = await eventually(() =>
        far.writer.fetch(events, [{ id: 1 }, { id: 2 }], {}, true),
      );
      expect(records.map((record) => record.row)).toEqual([null, { id: 2, text: 'needle' }]);
      proxy.blackhole(true);
      await expect(far.read(events)).rejects.toMatchObject({ code: 'STORE_UNAVAILABLE' });
      proxy.blackhole(false);
      await eventually(() => far.store.ping());
    } finally {
      await far.store.close();
      await proxy.close();
    }
  });

  it('runs raw statements and reports weak durability', async () => {
    await seed('raw', { n: 1 }, { n: 2 });
    const pipeline = [{ $group: { _id: null, n: { $sum: '$n' } } }];
    expect(await mongo.store.raw!({ collection: 'raw', pipeline }, [], {})).toEqual([
      { _id: null, n: 3 },
    ]);
    expect(await mongo.store.raw!({ count: 'raw' }, [], {})).toMatchObject({ n: 2 });
    await expect(mongo.store.raw!('select 1', [], {})).rejects.toMatchObject({
      code: 'BAD_USER_INPUT',
    });
    expect((await mongo.store.report()).warnings).toEqual([]);
    const weak = await openRecordStore(createStore, `${url}&w=1`);
    const report = await weak.store.report().finally(() => weak.store.close());
    expect(report.warnings).toEqual([expect.stringContaining('w=1')]);
  });

  it('connects to a server that demands a password and TLS', async () => {
    const { host, port, user, password, caFile, stop } = await startSecured('mongodb');
    const attempt = async (secret: string, tls: string) => {
      const login = `${user}:${encodeURIComponent(secret)}`;
      const { store, read } = await openRecordStore(
        createStore,
        `mongodb://${login}@${host}:${port}/a?authSource=admin&${tls}`,
      );
      return read(table('none', { id })).finally(() => store.close());
    };
    try {
      const trusted = `tls=true&tlsCAFile=${caFile}`;
      expect((await attempt(password, trusted)).rows).toEqual([]);
      await expect(attempt('wrong', trusted)).rejects.toThrow(/refused the user name or password/);
      await expect(attempt(password, 'tls=true')).rejects.toThrow(/TLS handshake/);
    } finally {
      await stop();
    }
  });
});

describe('MongoDB set-up', () => {
  it('refuses a bad URL without showing its password', () => {
    for (const url of [
      'mongodb://me:hunter2@127.0.0.1',
      'mongodb://me:hunter2@127.0.0.1/a?nonsense=1',
    ]) {
      expect(() => createStore({ url, directory: '.' })).toThrow(/^(?!.*hunter2).*MongoDB URL/);
    }
  });

  it.each([
    [{ type: 'timestamp', precision: 6 }, /millisecond/],
    [{ type: 'decimal', precision: 38, scale: 2 }, /34 digits/],
    [{ type: 'string', name: 'a.b' }, /another name/],
  ] as const)('refuses the column %j', async (column, message) => {
    const store = createStore({ url: 'mongodb://127.0.0.1/a', directory: '.' });
    const settings = {
      name: 'main',
      entities: [table('t', { id, column })],
      leaseMs: 1,
      lockTimeoutMs: 1,
    };
    await expect(store.open({ ...settings, logger: console })).rejects.toThrow(message);
  });
});

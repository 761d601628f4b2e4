// A write changes what it was asked to, and keeps the rest of a record as another tool left it.
import {
  Binary,
  BSON,
  Decimal128,
  Double,
  Int32,
  Long,
  MongoClient,
  ObjectId,
  Timestamp,
  UUID,
} from 'mongodb';
import type { Session } from 'storeweave';
import { openLedger } from '../commit/support/ledger';
import { beforeStep } from '../commit/support/steps';
import { closeApps } from '../support/open-app';
import { describeWith, dropStores, storeKinds } from '../support/stores';

const clients: MongoClient[] = [];
afterEach(() => Promise.all([closeApps(), ...clients.splice(0).map((client) => client.close())]));
afterAll(dropStores);

type Ledger = Awaited<ReturnType<typeof openLedger>>;
type Work = (session: Session) => unknown;

const WAYS: [string, (ledger: Ledger, work: Work) => Promise<unknown>][] = [
  ['alone', (ledger, work) => ledger.app.transact(work)],
  ['across stores', (ledger, work) => ledger.debitAnd(work)],
  [
    'by recovery',
    async (ledger, work) => {
      beforeStep('apply', async () => (await ledger.open()).parts.coordinator.recover());
      await ledger.debitAnd(work);
    },
  ],
];
const config = { commit: { leaseMs: 1000 } };

for (const kind of ['mongodb', 'mongodb-standalone'] as const) {
  describeWith('postgres', kind)(kind, () => {
    const [owner, other] = [new ObjectId(), new ObjectId()];
    const line = (n: number) => ({
      _id: new ObjectId(String(n).repeat(24)),
      at: new Date(n * 1000),
      n: new Double(n),
    });
    const meta = {
      note: 'old',
      owner,
      at: new Date(5),
      price: Decimal128.fromString('1.50'),
      views: Long.fromNumber(7),
      huge: Long.fromString('9007199254740993'),
      ratio: new Double(2),
      small: new Int32(1),
      nan: new Double(NaN),
      photo: new Binary(Buffer.from('abc'), 128),
      uuid: new UUID(),
      stamp: new Timestamp({ t: 1, i: 2 }),
      pattern: new BSON.BSONRegExp('a b', 'sx'),
      'dotted.key': other,
      lines: [line(1), line(2), line(3)],
    };
    const stored = {
      _id: new Int32(1),
      meta,
      tags: [owner],
      ref: owner,
      size: new Int32(3),
      extra: { by: owner },
    };
    const canonical = (document: unknown) => BSON.EJSON.stringify(document, { relaxed: false });

    async function setUp() {
      const columns = {
        meta: 'json',
        tags: { type: 'string', array: true },
        ref: 'string',
        size: 'float',
      };
      const ledger = await openLedger(kind, columns, { config });
      const client = await MongoClient.connect(ledger.stores.other, {
        promoteValues: false,
        bsonRegExp: true,
      });
      clients.push(client);
      const things = client.db().collection<any>('things');
      await things.insertOne({ ...stored });
      const documents = () => things.find({}, { projection: { _storeweave: 0 } }).toArray();
      return { ledger, things, documents };
    }

    it.each(WAYS)('keeps BSON types when one member is set %s', async (_way, commit) => {
      const { ledger, documents } = await setUp();
      await commit(ledger, async (session) => {
        const thing = await session.getOrFail(ledger.Thing, 1);
        Object.assign(thing.meta, {
          note: 'new',
          views: 8,
          at: '2020-01-01T00:00:00.000Z',
          price: 'free',
          added: 1,
        });
        const [, second, third] = thing.meta.lines;
        thing.meta.lines = [{ ...third, n: 30 }, second];
        thing.tags.push(other.toHexString());
        thing.ref = other.toHexString();
      });
      const changes = {
        note: 'new',
        views: Long.fromNumber(8),
        at: new Date('2020-01-01Z'),
        price: 'free',
      };
      const lines = [{ ...line(3), n: new Double(30) }, line(2)];
      expect(canonical(await documents())).toBe(
        canonical([
          {
            ...stored,
            meta: { ...meta, ...changes, lines, added: 1 },
            tags: [owner, other],
            ref: other,
          },
        ]),
      );
    });

    it('keeps them in items that move and change at once, and beside an added $ key', async () => {
      const { ledger, things, documents } = await setUp();
      const typed = { until: new Date(9), by: owner, price: Decimal128.fromString('2.50') };
      const text = { until: null, by: other.toHexString() };
      const link = (id: ObjectId) => new BSON.DBRef('people', id);
      const menu = [{ pos: 1 }, { pos: 2, ...text }, { pos: 3, ...typed }];
      await things.updateOne({}, { $set: { meta: { owner, link: link(owner), menu } } });
      await ledger.debitAnd(async (session) => {
        const { meta } = await session.getOrFail(ledger.Thing, 1);
        meta.menu = meta.menu
          .slice(1)
          .map((item: object, at: number) => ({ ...item, pos: at + 1 }));
        meta.link.$id.$oid = other.toHexString();
        meta.$schema = 'menu';
      });
      const moved = [
        { pos: 1, ...text },
        { pos: 2, ...typed },
      ];
      const [document] = await documents();
      expect(canonical(document.meta)).toBe(
        canonical({ owner, link: link(other), menu: moved, $schema: 'menu' }),
      );
    });

    it('passes a validator that asks for those types', async () => {
      const { ledger } = await setUp();
      const $jsonSchema = {
        properties: { meta: { properties: { owner: { bsonType: 'objectId' } } } },
      };
      await ledger.raw({ collMod: 'things', validator: { $jsonSchema } });
      const set = (values: object) => async (session: Session) =>
        Object.assign((await session.getOrFail(ledger.Thing, 1)).meta, values);
      await ledger.debitAnd(set({ note: 'new' }));
      await ledger.expectRefusal('BAD_USER_INPUT', set({ owner: 'nobody' }));
    });

    it.each(WAYS)('moves the whole document to a new key %s', async (_way, commit) => {
      const { ledger, documents } = await setUp();
      await commit(ledger, ledger.edit(1, { id: 2 }));
      expect(canonical(await documents())).toBe(canonical([{ ...stored, _id: 2 }]));
    });

    it("refuses a move onto a key that is given up in the same unit, as it would mix two documents' fields", async () => {
      const { ledger, things } = await setUp();
      await things.insertOne({ ...stored, _id: 2, extra: 'another' });
      await ledger.expectRefusal('BAD_USER_INPUT', async (session) => {
        await ledger.remove(2)(session);
        await session.flush();
        await ledger.edit(1, { id: 2 })(session);
      });
    });
  });
}

describeWith('postgres', 'redis')('redis', () => {
  const hashOf = (ledger: Ledger, id: number) =>
    `${new URL(ledger.stores.other).searchParams.get('prefix')}{things}:${id}`;

  it.each(WAYS)('moves the fields outside the model to a new key %s', async (_way, commit) => {
    const ledger = await openLedger(
      'redis',
      { text: { type: 'string', nullable: true } },
      { config },
    );
    await ledger.app.transact(ledger.create({ id: 1, text: 'old' }));
    await ledger.raw('HSET ? extra kept', hashOf(ledger, 1));
    await commit(ledger, ledger.edit(1, { id: 2, text: null }));
    expect(await ledger.raw('HMGET ? id text extra', hashOf(ledger, 2))).toEqual([
      '2',
      null,
      'kept',
    ]);
    expect(await ledger.things()).toEqual([{ id: 2, text: null }]);
  });

  it('leaves nothing at the new key when the move is undone', async () => {
    const ledger = await openLedger('redis', { text: { type: 'string', unique: true } });
    for (const id of [1, 3]) await ledger.app.transact(ledger.create({ id, text: `row ${id}` }));
    await ledger.raw('HSET ? extra kept', hashOf(ledger, 1));
    await ledger.expectRefusal('UNIQUE_VIOLATION', ledger.edit(1, { id: 2, text: 'row 3' }));
    expect(await ledger.raw('EXISTS ?', hashOf(ledger, 2))).toBe(0);
  });
});

describeWith('postgres', 'cassandra')('cassandra', () => {
  it('moves the columns outside the model to a new key, and lets them expire with the row', async () => {
    const ledger = await openLedger(
      'cassandra',
      { text: 'string' },
      { config, entity: { ttl: 600 } },
    );
    await ledger.raw('ALTER TABLE things ADD (extra text, scores map<boolean, bigint>)');
    await ledger.raw(
      "INSERT INTO things (id, text, extra, scores) VALUES (0, 'old', 'kept', {false: 2})",
    );
    const later = { ...ledger, app: await ledger.open() };
    later.debitAnd = (work) => ledger.debitAnd(work, later.app);
    for (const [from, [, commit]] of WAYS.entries()) {
      await commit(later, ledger.edit(from, { id: from + 1 }));
      expect(
        await ledger.raw(
          'SELECT id, extra, toJson(scores) AS scores, TTL(extra) AS life FROM things',
        ),
      ).toEqual([
        { id: from + 1, extra: 'kept', scores: '{"false": 2}', life: expect.any(Number) },
      ]);
    }
  });
});

describeWith('postgres')('a whole number in JSON that a double cannot hold', () => {
  const kinds = storeKinds.filter((kind) =>
    ['postgres', 'mysql', 'sqlite', 'duckdb'].includes(kind),
  );

  for (const kind of kinds) {
    it(`is not rounded by an edit beside it, on ${kind}`, async () => {
      const ledger = await openLedger(kind, {
        meta: 'json',
        text: { type: 'string', nullable: true },
      });
      await ledger.raw(
        `INSERT INTO things (id, meta) VALUES (1, '{"id":9007199254740993,"round":9007199254740992000,"a":1}')`,
      );
      const set = (values: object) => async (session: Session) =>
        Object.assign((await session.getOrFail(ledger.Thing, 1)).meta, values);
      await ledger.expectRefusal('BAD_USER_INPUT', set({ a: 2 }));
      await ledger.debitAnd(ledger.edit(1, { text: 'another column' }));
      await ledger.debitAnd(set({ a: 2, id: '9007199254740993' }));
      expect(await ledger.things()).toMatchObject([{ meta: { id: '9007199254740993', a: 2 } }]);
    });
  }
});

import { startSecured } from '../../scripts/services';
import type { EntityModel, Row } from '../../src/model/model';
import { systemEntity, type SystemColumn } from '../../src/model/system-entity';
import { parseOrder } from '../../src/query/parse-order';
import { trustedScope } from '../../src/query/parse-scope';
import { parseWhere } from '../../src/query/parse-where';
import { createStore } from '../../src/stores/cassandra/store';
import { entityOfShape } from '../../src/stores/entity-of-shape';
import { eventually } from '../support/eventually';
import { startProxy } from '../support/proxy';
import { INTENT, openRecordStore, type RecordStore } from '../support/record-store';
import { describeWith, dropStores, freshStore } from '../support/stores';

const id = { type: 'int', key: true } as const;
const table = (name: string, columns: Record<string, SystemColumn>, options = {}) =>
  systemEntity({ store: 'main', name, ...options }, columns);
const query = (entity: EntityModel, where: object, orderBy: object[] = []) => ({
  filter: parseWhere(entity, where, trustedScope),
  order: parseOrder(entity, orderBy, trustedScope),
});

describeWith('cassandra')('Cassandra', () => {
  let url: string;
  let cassandra: RecordStore;
  const cql = (text: string, ...values: unknown[]) =>
    cassandra.store.raw!(text, values, {}) as Promise<Row[]>;
  const pull = async (name: string) => (await cassandra.store.structure.inspect([{ name }]))[0]!;

  beforeAll(async () => {
    ({ url } = await freshStore('cassandra'));
    cassandra = await openRecordStore(createStore, url);
    await cassandra.store.structure.createNamespace();
  });

  afterAll(async () => {
    await cassandra.store.close();
    await dropStores();
  });

  it('reads a table made by someone else, and writes it once adopted', async () => {
    await cql(
      `CREATE TABLE old (a int, b text, "Small" smallint, tags set<text>, pair tuple<int, int>, PRIMARY KEY ((a, b)))`,
    );
    await cql(`INSERT INTO old (a, b, "Small", tags, pair) VALUES (1, 'y', 7, {'t'}, (1, 2))`);
    for (const b of ['z', 'x', 'w']) await cql('INSERT INTO old (a, b) VALUES (1, ?)', b);
    const shape = await pull('old');
    expect(shape).toMatchObject({
      needsAdoption: true,
      unmapped: [expect.stringContaining('pair')],
    });
    expect(shape.columns.slice(2)).toEqual([
      { name: 'Small', type: 'int', nativeType: 'smallint', nullable: true },
      { name: 'tags', type: 'string', array: true, nativeType: 'set<text>', nullable: true },
    ]);
    const old = entityOfShape(shape, 'main', 'cassandra');
    // A store that has not seen the table yet plans for a partition of `a` alone.
    const fresh = await openRecordStore(createStore, url);
    const reading = await fresh
      .read(old, query(old, { a: { eq: 1 } }, [{ b: 'ASC' }]))
      .finally(() => fresh.store.close());
    expect([reading.ordered, reading.rows.map((row) => row.b).join('')]).toEqual([true, 'wxyz']);

    const key = { a: 1, b: 'y' };
    const change = (Small: number) =>
      cassandra.step(old, key, { row: { ...key, Small, tags: ['t'] }, token: 't' });
    await expect(change(8)).rejects.toThrow(/migrate push/);
    await cassandra.make(old, 'adoptTable');
    await expect(change(70_000)).rejects.toMatchObject({
      code: 'BAD_USER_INPUT',
      extensions: { field: 'Small' },
    });
    expect(await change(8)).toBe(true);
    expect(await cql(`SELECT "Small", pair FROM old WHERE a = 1 AND b = 'y'`)).toMatchObject([
      { Small: 8, pair: { length: 2 } },
    ]);
  });

  it('compares and keeps the values of every type in an adopted row', async () => {
    await cql(`CREATE TABLE kinds (id timeuuid PRIMARY KEY, f float, d decimal, v varint, day date, t time, ip inet,
      m map<text, int>, e frozen<list<int>>, n int)`);
    await cql(`INSERT INTO kinds (id, f, d, v, day, t, ip, m, e) VALUES (now(), 0.1, -1.50, 12345678901234567890123,
      '0001-02-03', '01:02:03.000004', '10.0.0.1', {'a': 1}, [])`);
    const kinds = entityOfShape(await pull('kinds'), 'main', 'cassandra');
    await cassandra.make(kinds, 'adoptTable');
    const [row] = (await cassandra.read(kinds)).rows;
    expect(row).toEqual({
      ...{
        id: expect.any(String),
        f: 0.1,
        d: '-1.5',
        v: '12345678901234567890123',
        day: '0001-02-03',
      },
      ...{ t: '01:02:03.000004', ip: '10.0.0.1', m: { a: 1 }, e: [], n: null },
    });
    const write = (changes: Row) =>
      cassandra.step(kinds, { id: row!.id }, { row: { ...row, ...changes }, token: 't' });
    await expect(write({ f: 0.123456789012 })).rejects.toMatchObject({ code: 'BAD_USER_INPUT' });
    expect(await write({ f: 0.3, m: { b: 2 } })).toBe(true);
    expect((await cassandra.read(kinds)).rows).toEqual([{ ...row, f: 0.3, m: { b: 2 } }]);
  });

  it('never brings back an adopted row that was deleted, even one with only a key', async () => {
    await cql('CREATE TABLE links (id int PRIMARY KEY, note text)');
    const links = table('links', { id, note: { type: 'string', nullable: true } });
    await cassandra.make(links, 'adoptTable');
    for (const key of [1, 2, 3]) await cql('INSERT INTO links (id) VALUES (?)', key);
    const records = await cassandra.writer.fetch(links, [{ id: 1 }, { id: 2 }, { id: 3 }], {});
    await cql('DELETE FROM links WHERE id = 1');
    await cql("UPDATE links SET note = 'changed' WHERE id = 2");
    const swaps = records.map((from) => ({ entity: links, from, to: { ...from, intent: INTENT } }));
    const writes: string[] = [];
    const done = await cassandra.writer.swap(swaps, {
      onStatement: ({ text }) => writes.push(text),
    });
    expect(done).toEqual([false, false, true]);
    expect(await cql('SELECT id FROM links WHERE id = 1')).toEqual([]);
    expect(writes.filter((text) => text.startsWith('UPDATE'))).toEqual([
      expect.stringMatching(/IF EXISTS$/),
      expect.stringMatching(/IF "storeweave_format" = \?/),
    ]);
  });

  it('keeps the whole of a row to one TTL through intent, abort and apply', async () => {
    const carts = table('carts', { id, a: { type: 'int' }, b: { type: 'int' } }, { ttl: 600 });
    await cassandra.make(carts);
    await cql('ALTER TABLE carts ADD outside text');
    const lives = async () => {
      const [row] = await cql(
        'SELECT TTL(a), TTL(b), TTL(outside), TTL(storeweave_token) FROM carts WHERE id = 1',
      );
      return [...new Set(Object.values(row!))];
    };
    await cql("INSERT INTO carts (id, a, b, outside) VALUES (1, 1, 1, 'x') USING TTL 300");
    await cassandra.step(carts, { id: 1 }, { intent: INTENT });
    expect(await lives()).toEqual([null]);
    await cassandra.step(carts, { id: 1 }, { intent: null });
    expect(await lives()).toEqual([expect.closeTo(270, -2)]);
    await cassandra.step(carts, { id: 1 }, { intent: INTENT });
    await cassandra.step(
      carts,
      { id: 1 },
      { row: { id: 1, a: 2, b: 1 }, token: 't', intent: null },
    );
    expect(await lives()).toEqual([expect.closeTo(570, -2)]);

    const brief = table('carts', { id, a: { type: 'int' }, b: { type: 'int' } }, { ttl: 2 });
    await cassandra.step(brief, { id: 2 }, { intent: INTENT });
    await cassandra.step(
      brief,
      { id: 2 },
      { row: { id: 2, a: 1, b: 1 }, token: 't', intent: null },
    );
    await eventually(async () => expect(await cql('SELECT * FROM carts WHERE id = 2')).toEqual([]));
  });

  it('finishes a change of type that was cut short after the old table was dropped', async () => {
    const [old, wide] = (['int', 'string'] as const).map((type) =>
      table('sizes', { id, size: { type } }),
    );
    const [before, after] = [old!, wide!].map((entity) =>
      cassandra.store.structure.shapeOf(entity),
    );
    const change = { kind: 'alterColumn', column: 'size', before: before!, after: after! } as const;
    await cassandra.make(old!);
    await cassandra.insert(old!, [{ id: 1, size: 42 }]);
    const proxy = await startProxy(url);
    const far = await openRecordStore(createStore, proxy.url);
    void proxy.dropReplyTo((request) => /DROP TABLE[^;]*"sizes"/.test(request.toString()));
    await expect(far.store.structure.apply(change)).rejects.toMatchObject({
      code: 'STORE_UNAVAILABLE',
    });
    await far.store.close();
    await proxy.close();

    expect((await pull('sizes')).columns).toEqual(before!.columns);
    await expect(cassandra.make(old!)).rejects.toThrow(/cut short/);
    await cassandra.store.structure.apply(change);
    expect((await cassandra.read(wide!)).rows).toEqual([{ id: 1, size: '42' }]);
    expect((await pull('sizes')).columns).toEqual(after!.columns);
  });

  describe('a table of events', () => {
    const events = table(
      'events',
      {
        user: id,
        at: { type: 'int', key: true, clustering: 'desc' },
        ref: { type: 'uuid', key: true, clustering: 'asc' },
        tag: { type: 'string' },
      },
      { indexes: [['tag']] },
    );
    // Cassandra puts the first of these last.
    const refs = ['00000000-0000-7000-8000-000000000000', 'ffffffff-0000-4000-8000-000000000000'];
    const rows = [1, 2, 3].flatMap((user) =>
      Array.from({ length: 150 }, (_, n) => ({
        user,
        at: n >> 1,
        ref: refs[n % 2],
        tag: `t${n % 50}`,
      })),
    );
    const statements: string[] = [];

    beforeAll(async () => {
      await cassandra.make(events);
      const swaps = rows.map((row) => cassandra.insertion(events, row));
      await cassandra.writer.swap(swaps, { onStatement: ({ text }) => statements.push(text) });
    });

    it('is written with one batch for each partition', () => {
      expect(statements).toEqual(Array(3).fill(expect.stringContaining('BEGIN BATCH')));
    });

    it('serves ranges, orders and limits from the clustering order', async () => {
      const asked = query(events, { user: { eq: 2 }, at: { gte: 10 } }, [
        { at: 'ASC' },
        { ref: 'ASC' },
      ]);
      const reading = await cassandra.read(events, { ...asked, limit: 3 });
      expect(reading).toEqual({
        exact: true,
        ordered: true,
        paged: true,
        rows: rows.slice(170, 173),
      });
    });

    it('goes on from any key in its own order, through an index too', async () => {
      for (const where of [{}, { tag: { eq: 't7' } }]) {
        const asked = query(events, where);
        const all = await cassandra.read(events, asked);
        expect([all.exact, cassandra.store.hasOwnOrder!(events, asked.filter)]).toEqual([
          true,
          true,
        ]);
        const rest = await cassandra.read(events, { ...asked, resumeAfter: all.rows[3] });
        expect(rest.rows).toEqual(all.rows.slice(4));
      }
    });

    it('refuses a draft too long for its index', async () => {
      const row = { ...rows[0], tag: 'x'.repeat(9000) };
      await expect(cassandra.step(events, rows[0]!, { intent: INTENT }, row)).rejects.toThrow(
        /at most 8192 bytes/,
      );
    });

    it('tells a write that was never sent from one whose answer was lost', async () => {
      const proxy = await startProxy(url);
      const far = await openRecordStore(createStore, proxy.url);
      const [unsent, lost] = [8, 9].map((user) => ({ user, at: 1, ref: refs[0], tag: 'needle' }));
      try {
        proxy.refuse(true);
        await expect(far.insert(events, [unsent!])).rejects.toMatchObject({
          code: 'STORE_UNAVAILABLE',
        });
        proxy.refuse(false);
        void proxy.dropReplyTo((request) => request.includes('needle'));
        await expect(far.insert(events, [lost!])).rejects.toMatchObject({ code: 'COMMIT_UNKNOWN' });
        const records = await eventually(() =>
          far.writer.fetch(events, [unsent!, lost!], {}, true),
        );
        expect(records.map((record) => record.row)).toEqual([null, lost]);
      } finally {
        await far.store.close();
        await proxy.close();
      }
    });
  });

  it('connects to a server that demands a password and TLS', async () => {
    const { host, port, user, password, caFile, stop } = await startSecured('cassandra');
    const attempt = async (secret: string, tls: string) => {
      const login = `${user}:${encodeURIComponent(secret)}`;
      const { store } = await openRecordStore(
        createStore,
        `cassandra://${login}@${host}:${port}/a?${tls}`,
      );
      return store.report().finally(() => store.close());
    };
    try {
      const trusted = `ssl=true&sslrootcert=${caFile}`;
      expect(await attempt(password, trusted)).toEqual({
        server: expect.stringMatching(/^Cassandra 5/),
        warnings: [],
      });
      await expect(attempt('wrong', trusted)).rejects.toThrow(/refused the user name or password/);
      await expect(attempt(password, 'ssl=true')).rejects.toThrow(/TLS handshake/);
    } finally {
      await stop();
    }
  }, 240_000);
});

describe('Cassandra set-up', () => {
  it.each([
    ['cassandra://me:hunter2@127.0.0.1', /keyspace/],
    ['cassandra://me:hunter2/x@127.0.0.1/a', /percent-encoded/],
    ['cassandra://me:hunter2@127.0.0.1/a?localDatacenter=x', /Did you mean "localDataCenter"/],
    ['cassandra://me:hunter2@127.0.0.1/a?replicationFactor=0', /replicationFactor/],
  ])('refuses %s without showing its password', (url, message) => {
    expect(() => createStore({ url, directory: '.' })).toThrow(message);
    expect(() => createStore({ url, directory: '.' })).not.toThrow(/hunter2/);
  });
});

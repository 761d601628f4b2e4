import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { parse } from 'graphql';
import { cleanUp } from '../server/harness';
import { temporaryFolder } from '../support/stores';
import { ask, caughtUp, Customer, mirrorKinds, open, Sale, Sample, shopConfig, Tag } from './shop';

const FULL = {
  ...{
    id: 9007199254740993n,
    part: `\uFEFFa'"\\ 😀`,
    flag: true,
    rank: -2147483648,
    ratio: 0.1 + 0.2,
  },
  ...{ wide: '-12345678901234567890123456.7891', narrow: '19.90', open: '0.125' },
  ...{ token: '0f8fad5b-d9cb-469f-a165-70867728950e', moment: '2017-11-11T23:59:59.123456Z' },
  ...{
    day: '2017-11-11',
    clock: '13:45:00.000001',
    meta: { a: [1, null, 'x'] },
    blob: new Uint8Array([0, 92, 255]),
  },
  ...{ state: "it's", serials: [9007199254740993n, -1n], words: ['a,b', '"', '', 'NULL'] },
};

afterAll(cleanUp);

describe.each(mirrorKinds)('a mirror in %s', (kind) => {
  let app: Awaited<ReturnType<typeof open>>;
  let config: Awaited<ReturnType<typeof shopConfig>>;

  beforeAll(async () => {
    app = await open((config = await shopConfig(kind)));
    await caughtUp(app);
    await app.transact(async (session) => {
      const tags = [1, 2, 3].map((id) => session.create(Tag, { id, weight: 10 * id }));
      ['ann', 'bob', 'ann'].forEach((agent, id) =>
        session.create(Customer, { id, agent, country: id ? 'NO' : 'PE' }),
      );
      for (let id = 0; id < 12; id++) {
        const data = {
          id,
          customerId: id % 3,
          price: `${id}.10`,
          quantity: 1 + (id % 4),
          day: `202${id % 2}-03-01`,
        };
        const sale = session.create(Sale, data);
        for (const tag of tags.slice(id % 4)) await sale.tags.add(tag);
      }
      session.create(Sample, FULL as any);
      session.create(Sample, { id: 9007199254740992n, part: '' });
    });
    await app.transact(async (session) => session.remove(await session.getOrFail(Sale, 11)));
    await caughtUp(app);
  });

  test('every type arrives exactly, from the feed and from a rebuild', async () => {
    const empty = {
      ...Object.fromEntries(Object.keys(FULL).map((name) => [name, null])),
      id: 2n ** 53n,
      part: '',
    };
    for (const step of [() => undefined, () => app.mirror.sync()]) {
      await step();
      const [first, second] = await app.mirror.query<any>('SELECT * FROM sample ORDER BY id');
      expect(first).toEqual(empty);
      // DuckDB has a scale for every decimal, and its results say so.
      const open = second.open.replace(/0+$/, '');
      expect({ ...second, open, moment: second.moment.toISOString() }).toEqual(FULL);
    }
  });

  test('joins what were two databases, with windows and bound parameters', async () => {
    const sql = `SELECT c.country, sum(s.quantity) AS sold, rank() OVER (ORDER BY sum(s.quantity) DESC) AS place
      FROM sale s JOIN customer c ON c.id = s.customer_id WHERE c.agent <> $1 AND s.id < $2 GROUP BY 1 ORDER BY 3`;
    expect(await app.mirror.query(sql, ["'; DROP TABLE sale; --", 6])).toEqual([
      { country: 'NO', sold: 8n, place: 1n },
      { country: 'PE', sold: 5n, place: 2n },
    ]);
    const byId = await app.mirror.query('SELECT rank FROM sample WHERE id = $1', [
      9007199254740993n,
    ]);
    expect(byId).toEqual([{ rank: FULL.rank }]);
    expect(await app.mirror.query('SELECT id FROM sale WHERE id < 0')).toEqual([]);
  });

  test.each([
    'DELETE FROM sale',
    'DELETE FROM sale RETURNING id',
    'DROP TABLE sale',
    'SELECT 1; DELETE FROM sale',
    'COMMIT; DELETE FROM sale',
    'SELECT 1; COMMIT; DELETE FROM sale; SELECT 1',
    'WITH gone AS (DELETE FROM sale RETURNING id) SELECT * FROM gone',
    'EXPLAIN ANALYZE DELETE FROM sale',
    'CREATE TEMP TABLE sale AS SELECT 1 AS id',
    'SELECT * INTO other FROM sale',
    "ATTACH ':memory:' AS other",
    'SET threads = 1',
    'PRAGMA user_version = 3',
  ])('refuses %s', async (sql) => {
    const code = expect.stringMatching(/FORBIDDEN|BAD_USER_INPUT/);
    await expect(app.mirror.query(sql)).rejects.toMatchObject({ code });
    expect(await app.mirror.query('SELECT count(*) AS n FROM sale')).toEqual([{ n: 12n }]);
  });

  test('says what is wrong with a statement', async () => {
    await expect(app.mirror.query('UPDATE sale SET id = 1')).rejects.toThrow('exactly one SELECT');
    await expect(app.mirror.query('SELECT nothing_here FROM sale')).rejects.toThrow(
      /refused.*nothing_here/,
    );
    await expect(app.mirror.query('SELECT id, id FROM sale')).rejects.toThrow('Rename one with AS');
    await expect(app.mirror.query('SELECT id FROM sale WHERE id = $1')).rejects.toThrow('refused');
    await expect(app.mirror.query('SELECT 1', [undefined])).rejects.toThrow('without undefined');
    await expect(
      app.mirror.query('SELECT 1', [], { signal: AbortSignal.abort(new Error('no')) }),
    ).rejects.toThrow('no');
  });

  test('a statement that fails after many rows is an error, never a shorter result', async () => {
    const failing = {
      duckdb: `SELECT CASE WHEN i < 900000 THEN i ELSE error('late') END AS i FROM range(1000000) t(i)`,
      postgres: 'SELECT 1 / (9000 - i) AS i FROM generate_series(1, 10000) i',
      sqlite: `WITH RECURSIVE t(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM t WHERE i < 10000)
        SELECT json(CASE WHEN i < 9000 THEN i ELSE '{' END) AS i FROM t`,
    };
    const outcome = await app.mirror
      .query(failing[kind as 'duckdb'])
      .then(({ length }) => length, String);
    expect(outcome).toMatch(/refused/);
  });

  test('exports Parquet that DuckDB reads back exactly', async () => {
    const file = join(temporaryFolder(), 'out.parquet');
    expect(
      await app.mirror.export(file, 'SELECT *, count(*) OVER () AS n FROM sample WHERE flag = $1', [
        true,
      ]),
    ).toBe(1);
    const instance = await DuckDBInstance.create();
    const read = await (await instance.connect()).runAndReadAll(`SELECT * FROM '${file}'`);
    const { wide, narrow, token, day, clock, words } = FULL;
    const expected = { id: '9007199254740993', serials: ['9007199254740993', '-1'], n: '1' };
    expect(read.getRowObjectsJson()).toMatchObject([
      { ...expected, wide, narrow, token, day, clock, words },
    ]);
    instance.closeSync();
    expect(await app.mirror.export(file, 'SELECT * FROM sample WHERE id = 0')).toBe(0);
  });

  const FIGURES = `{
    salesAggregate(where: { tags: { some: { weight: { gt: 10 } } } }) { count sum { total } avg { price } max { day } }
    all: salesAggregate(withDeleted: true) { count countDistinct { customerId } }
    salesGroupBy(by: [customer_country, day_year], having: { count: { gt: 0 } }, orderBy: { sum: { total: DESC } }) {
      key { customer_country day_year } count sum { total }
    }
    customers { salesAggregate { sum { quantity } } }
    sales { tagsAggregate { count sum { weight } } }
  }`;

  test.each([
    ['boss', 12],
    ['ann', 8],
    ['bob', 4],
    ['eve', 0],
  ])('@mirror gives %s what the stores give', async (sub, count) => {
    const live = await ask(app, FIGURES, sub);
    expect(live.errors).toBeUndefined();
    expect(live.data.all.count).toBe(count);
    expect(await ask(app, `query @mirror ${FIGURES}`, sub)).toEqual(live);
  });

  test('@mirror refuses what the stores refuse', async () => {
    const codeOf = async (body: string, sub: string | null) =>
      (await ask(app, `query @mirror { ${body} }`, sub)).errors?.[0].extensions.code;
    expect(await codeOf('salesAggregate { count }', null)).toBe('UNAUTHENTICATED');
    expect(await codeOf('salesAggregate { sum { margin } }', 'ann')).toBe('FORBIDDEN');
    expect(await codeOf('salesGroupBy(by: [margin]) { count }', 'ann')).toBe('FORBIDDEN');
    expect(await codeOf('salesAggregate { sum { margin } }', 'boss')).toBeUndefined();
    const both = await ask(app, 'query @mirror @serializable { salesAggregate { count } }');
    expect(both.errors[0].message).toMatch('cannot go with @serializable');
  });

  test('@mirror sends one statement, with the rule and the group key as joins', async () => {
    const source = 'query @mirror { salesGroupBy(by: [customer_country]) { sum { total } } }';
    const stores: string[] = [];
    const onStatement = ({ store }: any) => stores.push(store);
    await app.parts.api.execute({
      document: parse(source),
      source,
      user: { sub: 'ann' },
      onStatement,
    } as any);
    expect(stores).toEqual(['mirror']);
  });

  test('@mirror names an entity that it needs and lacks', async () => {
    await app.close();
    app = await open({ ...config, mirror: { url: config.mirror!.url, entities: [Sale] } });
    await caughtUp(app);
    const query = 'query @mirror { salesAggregate { count } }';
    expect((await ask(app, query)).data.salesAggregate.count).toBe(11);
    expect((await ask(app, query, 'ann')).errors[0].message).toMatch('Customer is not mirrored');
    await expect(app.mirror.query('SELECT * FROM customer')).rejects.toThrow('refused');
  });
});

import {
  Column,
  defineEntity,
  Entity,
  Key,
  ManyToOne,
  memoryCache,
  redisCache,
  type CacheClient,
  type CacheOptions,
  type EntityClass,
  type Ref,
  type SessionOptions,
  type Storeweave,
} from 'storeweave';
import { namedClass } from '../../../src/model/build/named-class';
import { eventually } from '../../support/eventually';
import { closeApps, openApp } from '../../support/open-app';
import { startProxy } from '../../support/proxy';
import { describeWith, dropStores, freshStore, storeKinds } from '../../support/stores';

@Entity({ access: { read: ({ user }) => (user?.id === 'owner' ? true : { stock: { lt: 100 } }) } })
class Item {
  @Key('int') id!: number;
  @Column('int') stock!: number;
  @Column('bigint', { nullable: true }) big!: bigint | null;
  @Column('decimal', { precision: 30, scale: 2, nullable: true }) price!: string | null;
  @Column('timestamp', { nullable: true }) at!: Date | null;
  @Column('bytes', { nullable: true }) blob!: Uint8Array | null;
  @Column('json', { nullable: true }) data!: unknown;
}

@Entity({ access: 'public' })
class Line {
  @Key('int') id!: number;
  @Column('int') itemId!: number;
  @ManyToOne(() => Item, { by: 'itemId' }) item!: Ref<Item>;
}

const entities = [Item, Line];
const PATIENT = { timeoutMs: 20_000 };

afterEach(closeApps);
afterAll(dropStores);

async function start(cache: Partial<CacheOptions> = {}, url?: string) {
  const stores = { main: url ?? (await freshStore('sqlite')).url };
  const app = await openApp({
    entities,
    stores,
    cache: { client: memoryCache(), entities: [Item], ...PATIENT, ...cache },
  });
  await app.transact(
    async (session) => (await session.get(Item, 1)) ?? session.create(Item, { id: 1, stock: 1 }),
  );
  return app;
}

/** The item's stock, and whether the store was asked. */
async function look(app: Storeweave, options: SessionOptions = {}, id = 1) {
  let source = 'cache';
  const session = app.session({
    readOnly: true,
    onStatement: () => (source = 'store'),
    ...options,
  });
  return [(await session.get(Item, id))?.stock, source];
}

const restock = (app: Storeweave, stock: number) =>
  app.transact(async (session) => void ((await session.getOrFail(Item, 1)).stock = stock));

const behindItsBack = (app: Storeweave, stock: number) =>
  app.transact((session) => session.raw('main', 'UPDATE item SET stock = ?', [stock]));

it.each(storeKinds.filter((kind) => kind !== 'cassandra'))(
  'gives exact rows of %s until a commit',
  async (kind) => {
    const app = await start({}, (await freshStore(kind)).url);
    const values = {
      ...{ id: 2, stock: 2, big: 2n ** 63n - 1n, price: '1234567890123456789012345678.10' },
      ...{
        at: new Date('2024-02-29T01:02:03.004Z'),
        blob: new Uint8Array([0, 255]),
        data: { list: ['😀', null, 1.5] },
      },
    };
    await app.transact((session) => session.create(Item, values));
    expect([await look(app, {}, 2), await look(app, {}, 2)]).toEqual([
      [2, 'store'],
      [2, 'cache'],
    ]);
    expect({ ...(await app.session({ readOnly: true }).get(Item, 2)) }).toEqual(values);
    await app.transact((session) => void (session.attach(Item, 2).stock = 3));
    expect([await look(app, {}, 2), await look(app, {}, 2)]).toEqual([
      [3, 'store'],
      [3, 'cache'],
    ]);
    await app.transact((session) => session.deleteMany(Item, { where: { id: { eq: 2 } } }));
    expect(await look(app, {}, 2)).toEqual([undefined, 'store']);
  },
);

it('serves relation batches below the access rules, and counts hits and misses', async () => {
  const app = await start();
  await app.transact((session) => {
    session.create(Item, { id: 2, stock: 500 });
    for (const id of [1, 2]) session.create(Line, { id, itemId: id });
  });
  const stocks = async () => {
    const session = app.session({ readOnly: true });
    const lines = await session.find(Line);
    let items: Item[] = [];
    const sent = await session.statements(
      async () => (items = await Promise.all(lines.map(({ item }) => item.load()))),
    );
    return [items.map(({ stock }) => stock), sent.length];
  };
  const { url } = await app.listen({ port: 0, host: '127.0.0.1' });
  expect([await stocks(), await stocks()]).toEqual([
    [[1, 500], 1],
    [[1, 500], 0],
  ]);
  expect(await look(app, { user: { id: 'owner' } }, 2)).toEqual([500, 'cache']);
  const body = JSON.stringify({ query: '{ item(id: 2) { stock } }' });
  const answer = await fetch(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body,
  });
  expect(await answer.json()).toEqual({ data: { item: null } });
  const metrics = await (await fetch(new URL('/metrics', url))).text();
  expect(metrics).toContain('storeweave_cache_hits_total{entity="Item"} 4');
  expect(metrics).toContain('storeweave_cache_misses_total{entity="Item"} 2');
});

it('keeps a stale row from writers and serializable readers', async () => {
  const app = await start();
  await look(app);
  await behindItsBack(app, 7);
  expect(await look(app)).toEqual([1, 'cache']);
  expect(await look(app, { isolation: 'serializable' })).toEqual([7, 'store']);
  expect(await look(app, { readOnly: false })).toEqual([7, 'store']);
  // Against the cached row this would be no change at all.
  await restock(app, 1);
  expect(await look(app)).toEqual([1, 'store']);
});

it('is stale for no longer than its time to live', async () => {
  const app = await start({ ttlMs: 300 });
  await look(app);
  await behindItsBack(app, 7);
  await eventually(async () => expect((await look(app))[0]).toBe(7));
});

it.each([1, 2])(
  "is not misled by a slow reader whose set number %i lands after a writer's delete",
  async (late) => {
    const memory = memoryCache();
    let sets = 0;
    const client: CacheClient = {
      ...memory,
      async set(entries, ttlMs) {
        if (++sets === late) await restock(app, 2);
        return memory.set(entries, ttlMs);
      },
    };
    const app: Storeweave = await start({ client });
    await look(app);
    expect(sets).toBe(2);
    expect([(await look(app))[0], await look(app)]).toEqual([2, [2, 'cache']]);
  },
);

it('shares invalidations, and no rows, between versions of an entity', async () => {
  const [client, { url }] = [memoryCache(), await freshStore('sqlite')];
  const app = await start({ client }, url);
  const Older = defineEntity(namedClass('Item'), {
    key: { id: 'int' },
    columns: { stock: 'int' },
  } as never) as EntityClass<Item>;
  const older = await openApp(
    { entities: [Older], stores: { main: url }, cache: { client, entities: [Older] } },
    false,
  );
  await older.session({ readOnly: true }).get(Older, 1);
  expect([await look(app), await look(app)]).toEqual([
    [1, 'store'],
    [1, 'cache'],
  ]);
  await older.transact(async (session) => void ((await session.getOrFail(Older, 1)).stock = 2));
  expect(await look(app)).toEqual([2, 'store']);
});

it.each<[string, CacheClient['get']]>([
  ['throws', () => Promise.reject(new Error('down'))],
  ['hangs', () => new Promise(() => undefined)],
  ['gives nonsense', async (keys) => keys.map((_, index) => (index % 2 ? 'stamp [1,' : 'stamp'))],
])('reads from the store when the cache %s', async (_, get) => {
  const app = await start({ client: { ...memoryCache(), get }, timeoutMs: 50 });
  expect([await look(app), await look(app)]).toEqual([
    [1, 'store'],
    [1, 'store'],
  ]);
});

describeWith('redis')('in Redis', () => {
  it('is shared by processes, and catches up after an outage', async () => {
    const [{ url }, redis] = [await freshStore('sqlite'), await freshStore('redis')];
    const proxy = await startProxy(redis.url);
    const writer = await start({ client: redisCache(proxy.url) }, url);
    const reader = await start({ client: redisCache(redis.url) }, url);
    expect([await look(writer), await look(reader)]).toEqual([
      [1, 'store'],
      [1, 'cache'],
    ]);
    await restock(writer, 2);
    expect([await look(reader), await look(writer)]).toEqual([
      [2, 'store'],
      [2, 'cache'],
    ]);

    proxy.refuse(true);
    proxy.cut();
    await restock(writer, 3);
    expect(await look(writer)).toEqual([3, 'store']);
    proxy.refuse(false);
    await eventually(async () => expect(await look(writer)).toEqual([3, 'cache']));
    expect(await look(reader)).toEqual([3, 'cache']);
    await closeApps();
    await proxy.close();
  });
});

it.each([
  [{ client: {} }, 'cache.client'],
  [{ ttl: 5 }, 'ttlMs'],
  [{ ttlMs: 0 }, 'cache.ttlMs'],
  [{ entities: [Date] }, 'not in "entities"'],
])('refuses %j at start-up', async (options, message) => {
  await expect(start(options as never)).rejects.toThrow(message);
});

it('refuses a Redis URL that it cannot use', () => {
  expect(() => redisCache(undefined)).toThrow('needs a URL');
  expect(() => redisCache('redis://127.0.0.1:1?cluster=true')).toThrow('cluster');
});

import { setTimeout as sleep } from 'node:timers/promises';
import { defineEntity, Storeweave, type EntityClass, type Session } from 'storeweave';
import { namedClass } from '../../src/model/build/named-class';
import { pushStructure } from '../../src/migrate/push';
import { clientOf } from '../server/client';
import { eventually } from '../support/eventually';
import { startProxy, type StoreProxy } from '../support/proxy';
import { dropStores, freshStore, storeKinds, testOn } from '../support/stores';

interface Counter {
  id: string;
  value: number;
  version: number;
}

const nameOf = (store: string) => `In${store}`;
const counters = Object.fromEntries(
  storeKinds.map((store) => [
    store,
    defineEntity(namedClass(nameOf(store)) as EntityClass<Counter>, {
      ...{ store, access: 'public', plural: `All${store}`, key: { id: 'string' } },
      columns: { value: 'int', version: { role: 'version' } },
    }),
  ]),
);

const proxies: Record<string, StoreProxy> = {};
const servers: { app: Storeweave; client: ReturnType<typeof clientOf> }[] = [];
/**
 * Its receipts end soon and its lock waits do not, which no test of the other two has to race
 * against.
 */
let third: (typeof servers)[number];
let serial = 0;

beforeAll(async () => {
  const stores: Record<string, string> = {};
  for (const kind of storeKinds) {
    const { url } = await freshStore(kind);
    if (kind !== 'sqlite' && kind !== 'duckdb') proxies[kind] = await startProxy(url);
    stores[kind] = proxies[kind]?.url ?? url;
  }
  const serve = async (commit: object = {}) => {
    const app = await Storeweave.open({
      ...{ entities: Object.values(counters), stores, logging: { level: 'silent' } },
      auth: ({ headers }) => (headers['x-user'] ? { sub: String(headers['x-user']) } : null),
      commit: { sweepIntervalMs: 500, retry: { timeoutMs: 50_000, attempts: 500 }, ...commit },
    });
    await pushStructure(app.parts.stores);
    return { app, client: clientOf((await app.listen({ port: 0 })).url) };
  };
  servers.push(await serve(), await serve());
  third = await serve({ idempotencyTtlMs: 4000, lockTimeoutMs: 30_000 });
}, 180_000);

afterAll(async () => {
  await Promise.all([...servers, third].map(({ app }) => app.close()));
  await Promise.all(Object.values(proxies).map((proxy) => proxy.close()));
  await dropStores();
});

const at = (index: number) => servers[index % servers.length]!;
const increment = (store: string, id: string, more = '') =>
  `${store}: update${nameOf(store)}(id: "${id}", increment: { value: 1 } ${more}) { value }`;
const valueOf = (store: string, id: string) =>
  at(0).app.transact(async (session) => (await session.getOrFail(counters[store]!, id)).value);

async function newCounter(...stores: string[]) {
  const id = `c${serial++}`;
  await at(0).app.transact((session) =>
    stores.forEach((store) => session.create(counters[store]!, { id, value: 0 })),
  );
  return id;
}

describe.each(storeKinds)('in %s, at two servers', (store) => {
  it('32 clients increment one row, and all succeed with an exact total', async () => {
    const id = await newCounter(store);
    const answers = await Promise.all(
      Array.from({ length: 32 }, (_item, index) =>
        at(index).client.ask(`mutation { ${increment(store, id)} }`),
      ),
    );
    const values = answers.map(({ data, message }) => message ?? data[store].value);
    expect(values.sort((a, b) => a - b)).toEqual(answers.map((_answer, index) => index + 1));
    expect(await valueOf(store, id)).toBe(32);
  });

  it('of two updates that expect version 1, one wins', async () => {
    const id = await newCounter(store);
    const answers = await Promise.all(
      [0, 1].map((index) =>
        at(index).client.ask(`mutation { ${increment(store, id, 'ifVersion: 1')} }`),
      ),
    );
    expect(answers.map(({ code }) => code).sort()).toEqual(['CONFLICT', undefined]);
    expect(await valueOf(store, id)).toBe(1);
  });

  it('a locking read makes the next one wait, so that neither runs twice', async () => {
    const id = await newCounter(store);
    const work = async (session: Session) => {
      const counter = await session.getOrFail(counters[store]!, id, { lock: 'update' });
      await sleep(30);
      return ++counter.value;
    };
    const results = await Promise.all(
      [0, 1].map(() => third.app.transact(work, { retry: { attempts: 1 } })),
    );
    expect(results.sort()).toEqual([1, 2]);
  });

  it('an idempotency key is answered once, for one caller and one body', async () => {
    const id = await newCounter(store);
    const send = (index: number, user: string, field = increment(store, id)) =>
      at(index).client.ask(`mutation { ${field} }`, {}, { 'idempotency-key': id, 'x-user': user });
    const answers = [
      ...(await Promise.all([0, 1, 2, 3].map((index) => send(index, 'ann')))),
      await send(1, 'ann'),
    ];
    expect(answers.map(({ json }) => json)).toEqual(
      answers.map(() => ({ data: { [store]: { value: 1 } } })),
    );
    expect((await send(1, 'ann', increment(store, id, 'ifVersion: 2'))).code).toBe(
      'BAD_USER_INPUT',
    );
    expect((await send(1, 'bob')).data).toEqual({ [store]: { value: 2 } });
  });

  it('a local unit sends nothing to another store', async () => {
    const id = await newCounter(store);
    const used = new Set<string>();
    await at(0).app.transact(
      async (session) => (await session.getOrFail(counters[store]!, id)).value++,
      {
        onStatement: (statement) => used.add(statement.store),
      },
    );
    expect([...used]).toEqual([store]);
  });

  const other = storeKinds[(storeKinds.indexOf(store) + 1) % storeKinds.length]!;

  it.each([
    ['readCommitted', 2],
    ['serializable', 1],
  ] as const)(
    `two units that read here and in ${other}, and each write one, leave %s a sum of %d`,
    async (isolation, sum) => {
      const [first, second] = [await newCounter(store), await newCounter(other)];
      let readers = 0;
      const side = (index: number) =>
        at(index).app.transact(
          async (session) => {
            const rows = [
              await session.getOrFail(counters[store]!, first),
              await session.getOrFail(counters[other]!, second),
            ];
            for (readers++; readers < 2;) await sleep(5);
            if (rows.every(({ value }) => value === 0)) rows[index]!.value = 1;
          },
          { isolation },
        );
      await Promise.all([side(0), side(1)]);
      expect((await valueOf(store, first)) + (await valueOf(other, second))).toBe(sum);
    },
  );
});

it('sixteen clients increment one row in every store at once', async () => {
  const id = await newCounter(...storeKinds);
  const mutation = `mutation { ${storeKinds.map((store) => increment(store, id)).join(' ')} }`;
  const answers = await Promise.all(
    Array.from({ length: 16 }, (_item, index) => at(index).client.ask(mutation)),
  );
  expect(answers.flatMap(({ message }) => message ?? [])).toEqual([]);
  expect(await Promise.all(storeKinds.map((store) => valueOf(store, id)))).toEqual(
    storeKinds.map(() => 16),
  );
});

it('decisions, claims and receipts do not pile up', async () => {
  const { stores } = at(0).app.parts;
  const systemRows = async () => {
    const tables: string[] = [];
    for (const { store, system } of stores.participants) {
      for (const entity of Object.values(system!)) {
        for await (const rows of store.read(
          { entity, filter: { kind: 'and', filters: [] }, order: [] },
          {},
        ).batches) {
          // The other servers' receipts last a day.
          const due = rows.filter(
            ({ expiresAt }) => !expiresAt || Number(expiresAt) < Date.now() + 60_000,
          );
          tables.push(...due.map(() => entity.table));
        }
      }
    }
    return tables;
  };
  const id = await newCounter(...storeKinds);
  await third.client.ask(
    `mutation { ${increment(storeKinds[0]!, id)} }`,
    {},
    { 'idempotency-key': id },
  );
  expect(await systemRows()).toContain('storeweave_receipts');
  await eventually(async () => expect(await systemRows()).toEqual([]), {
    intervalMs: 500,
    timeoutMs: 50_000,
  });
});

testOn(
  'postgres',
  'mysql',
  'mongodb',
  'redis',
  'cassandra',
)(
  'while %s is down only the requests that need it fail, and they work again when it is back',
  async (down) => {
    const others = storeKinds.filter((kind) => kind !== down);
    const id = await newCounter(...storeKinds);
    const send = (stores: string[]) =>
      at(0).client.ask(`mutation { ${stores.map((store) => increment(store, id)).join(' ')} }`);
    proxies[down]!.refuse(true);
    const during = [await send([...others, down]), await send(others.length > 0 ? others : [down])];
    proxies[down]!.refuse(false);
    expect(during[0]).toMatchObject({
      data: null,
      code: 'STORE_UNAVAILABLE',
      message: expect.stringContaining(`"${down}"`),
    });
    expect(during[1]!.code).toBe(others.length > 0 ? undefined : 'STORE_UNAVAILABLE');
    await eventually(async () => expect((await send([down])).code).toBeUndefined());
    expect(await Promise.all(storeKinds.map((store) => valueOf(store, id)))).toEqual(
      storeKinds.map(() => 1),
    );
  },
);

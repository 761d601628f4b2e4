import type { Storeweave } from '../../src';
import { pushStructure } from '../../src/migrate/push';
import { EVERYTHING } from '../../src/query/filter';
import { findRows } from '../../src/commit/decisions/system-rows';
import { eventually } from '../support/eventually';
import { describeWith, dropStores, freshStore, storeKinds } from '../support/stores';
import { Box, changesSince, Item, Note, openShop, outline } from './support/shop';

afterAll(dropStores);

describe.each(storeKinds)('the change feed on %s', (kind) => {
  let stores: Record<string, string>;
  let app: Storeweave;
  let start: string;
  const others: Storeweave[] = [];
  const recorded = () => changesSince(app.changes(Item), start);
  const create = (id: string, data = {}) =>
    app.transact((session) => void session.create(Item, { id, ...data }));
  /** A DuckDB file has one owner, which gives way to the other app. */
  const another = async (options = {}) => {
    if (kind !== 'duckdb') return others[others.push(await openShop(stores, options)) - 1]!;
    await app.close();
    return (app = await openShop(stores, options));
  };

  beforeAll(async () => {
    stores = { main: (await freshStore(kind)).url, side: (await freshStore('sqlite')).url };
    app = await openShop(stores);
    await pushStructure(app.parts.stores);
  }, 180_000);
  beforeEach(async () => void (start = await app.changes(Item).end()));
  afterEach(() => Promise.all(others.splice(0).map((other) => other.close())));
  afterAll(() => app.close());

  test('gives each row before and after, with exact values, and resumes from any change', async () => {
    const values = {
      ...{
        serial: 9007199254740993n,
        price: '12345678901234567890.1200',
        text: 'é 😀 "quoted" \\',
      },
      ...{
        seenAt: new Date('2017-11-11T23:59:59.123Z'),
        blob: new Uint8Array([0, 255]),
        meta: { a: [1, null] },
      },
    };
    await create('a', values);
    await app.transact(async (session) => void ((await session.getOrFail(Item, 'a')).count = 5));
    await app.transact(async (session) => session.remove(await session.getOrFail(Item, 'a')));
    const changes = await recorded();
    const row = { id: 'a', count: 0, boxId: null, ...values };
    expect(changes.map(({ entity, kind, before, after }) => [entity, kind, before, after])).toEqual(
      [
        ['Item', 'created', null, row],
        ['Item', 'updated', row, { ...row, count: 5 }],
        ['Item', 'deleted', { ...row, count: 5 }, null],
      ],
    );
    const feed = (await another()).changes(Item);
    expect(await changesSince(feed, changes[0].cursor)).toEqual(changes.slice(1));
    expect(await feed.lag(changes[1].cursor)).toMatchObject({ changes: 1 });
    expect(await feed.lag(changes[2].cursor)).toEqual({ changes: 0, ms: 0 });
  });

  test('records cascades and writes without a read, and nothing of a unit that fails', async () => {
    await app.transact((session) => {
      session.create(Box, { id: 1 });
      session.create(Item, { id: 'b', boxId: 1, text: 'kept' });
      session.create(Note, { id: 'taken' });
    });
    const failing = app.transact((session) => {
      session.create(Item, { id: 'never' });
      session.create(Note, { id: 'taken' });
    });
    await expect(failing).rejects.toMatchObject({ code: 'UNIQUE_VIOLATION' });
    await expect(create('b')).rejects.toMatchObject({
      code: 'UNIQUE_VIOLATION',
      extensions: { entity: 'Item' },
    });
    await app.parts.coordinator.run((unit) =>
      unit.update(app.parts.model.entity(Item), { id: 'b' }, { count: 2 }),
    );
    await app.transact(async (session) => session.remove(await session.getOrFail(Box, 1)));
    const changes = await recorded();
    expect(outline(changes)).toEqual(['created b ->0', 'updated b 0>2', 'deleted b 2>-']);
    expect(changes[1].after.text).toBe('kept');
  });

  test("keeps a row's changes in order when rival apps write and relay with a clock that runs backwards", async () => {
    await create('hot');
    const apps = [await another(), app];
    const [realNow, began] = [Date.now.bind(Date), Date.now()];
    const clock = jest.spyOn(Date, 'now').mockImplementation(() => 2 * began - realNow());
    const bump = (each: Storeweave) =>
      each.transact(async (session) => void (await session.getOrFail(Item, 'hot')).count++);
    const writer = async (each: Storeweave) => {
      for (let round = 1; round <= 8; round++) {
        await bump(each);
        if (round % 4 === 0) await each.changes(Item).end();
      }
    };
    await Promise.all(apps.map(writer)).finally(() => clock.mockRestore());
    const updates = Array.from({ length: 16 }, (_, count) => `updated hot ${count}>${count + 1}`);
    expect(outline(await recorded())).toEqual(['created hot ->0', ...updates]);
  });

  test('lets units that write different rows commit side by side without a retry', async () => {
    const sessions = ['p', 'q', 'r'].map((id) => {
      const session = app.session();
      session.create(Item, { id });
      return session;
    });
    await Promise.all(sessions.map((session) => session.commit().finally(() => session.close())));
    expect(outline(await recorded()).sort()).toEqual([
      'created p ->0',
      'created q ->0',
      'created r ->0',
    ]);
  });

  test('takes a large unit and a large row', async () => {
    const ids = Array.from({ length: 520 }, (_, index) => `many${index}`);
    const text = '😀"'.repeat(120_000);
    await app.transact((session) => {
      for (const id of ids) session.create(Item, { id });
      session.create(Item, { id: 'large', text });
    });
    const changes = await recorded();
    expect(changes.map(({ after }) => after.id)).toEqual([...ids, 'large']);
    expect(changes.at(-1).after.text === text).toBe(true);
    expect(await changesSince(app.changes(Item), changes[300].cursor)).toHaveLength(220);
  });

  test('forgets old changes with no consumer, leaves nothing behind, and refuses their cursors', async () => {
    await create('last');
    const end = await app.changes(Item).end();
    const brief = await another({ changes: { retentionMs: 1 } });
    const { store, feed } = brief.parts.stores.named('main');
    await eventually(
      async () => {
        const left = await Promise.all(
          Object.values(feed!).map((table) => findRows(store, table, EVERYTHING, 10)),
        );
        expect(left.flatMap((rows) => rows.map(({ id }) => id)).sort()).toEqual(['head', 'tail']);
      },
      { timeoutMs: 55_000, intervalMs: 300 },
    );
    await expect(recorded()).rejects.toMatchObject({
      code: 'NOT_FOUND',
      message: expect.stringMatching(/too old/),
    });
    expect(await brief.changes(Item).lag(end)).toEqual({ changes: 0, ms: 0 });
  });
});

describeWith('sqlite')('a change feed that is made anew under a running app', () => {
  test('gives its own changes, and none that were read before', async () => {
    const app = await openShop({
      main: (await freshStore('sqlite')).url,
      side: (await freshStore('sqlite')).url,
    });
    const createdAfterEnd = async (id: string) => {
      const start = await app.changes(Item).end();
      await app.transact((session) => void session.create(Item, { id }));
      return outline(await changesSince(app.changes(Item), start));
    };
    try {
      await pushStructure(app.parts.stores);
      expect(await createdAfterEnd('old')).toEqual(['created old ->0']);
      const { participant, log } = app.parts.feeds.of(app.parts.model.entity(Item)).tables;
      await participant.store.raw!(`DELETE FROM ${log.table}`, [], {});
      expect(await createdAfterEnd('new')).toEqual(['created new ->0']);
    } finally {
      await app.close();
    }
  });
});

import { writeFile } from 'node:fs/promises';
import path from 'node:path';
import { Column, Entity, Key, SetupError, Storeweave, type StoreweaveConfig } from '../../src';
import { openData } from '../../src/app/open-data';
import { OutboxSearch } from '../../src/changes/writing/outbox-search';
import { silentLogger } from '../../src/errors/logger';
import { pushStructure } from '../../src/migrate/push';
import { importFile } from '../../src/transfer/import-file';
import { eventually } from '../support/eventually';
import { dropStores, freshStore, temporaryFolder } from '../support/stores';
import { Box, changesSince, Item, Note, openShop, outline } from './support/shop';

const opened: Storeweave[] = [];
afterEach(() => Promise.all(opened.splice(0).map((app) => app.close())));
afterAll(dropStores);

const freshStores = async () => ({
  main: (await freshStore('sqlite')).url,
  side: (await freshStore('sqlite')).url,
});

async function shop(options: Partial<StoreweaveConfig> = {}) {
  const app = await openShop(await freshStores(), options);
  opened.push(app);
  await pushStructure(app.parts.stores);
  const create = (id: string) => app.transact((session) => void session.create(Item, { id }));
  return { app, create, feed: app.changes(Item) };
}

test('entities and stores that do not opt in pay nothing, and a local unit stays local', async () => {
  const { app } = await shop();
  const statementsOf = async (work: (session: any) => unknown) => {
    const statements: any[] = [];
    await app.transact(work, { onStatement: (statement) => statements.push(statement) });
    return statements;
  };
  const feedTables = /storeweave_(outbox|marks|changes)/;
  const plain = await statementsOf((session) => session.create(Box, { id: 1 }));
  expect(plain.filter(({ text }) => feedTables.test(text))).toEqual([]);
  const recorded = await statementsOf((session) => session.create(Item, { id: 'a' }));
  expect(recorded.some(({ text }) => feedTables.test(text))).toBe(true);
  expect(new Set(recorded.map(({ store }) => store))).toEqual(new Set(['main']));
  const tables = await app.parts.stores.named('side').store.structure.inspect();
  expect(tables.map(({ name }) => name)).toContain('note');
  expect(tables.filter(({ name }) => feedTables.test(name))).toEqual([]);
});

test('a local commit wakes a consumer without a poll, and a signal ends it', async () => {
  const { feed, create } = await shop({ changes: { pollMs: 3_600_000 } });
  const stop = new AbortController();
  const changes = feed.follow({ signal: stop.signal });
  for (const id of ['a', 'b']) {
    const next = changes.next();
    await create(id);
    expect((await next).value).toMatchObject({ kind: 'created', after: { id } });
  }
  const last = changes.next();
  stop.abort();
  expect(await last).toEqual({ done: true, value: undefined });
});

test('records the net effect of a unit, and a new key as a delete and an insert', async () => {
  const { app, feed, create } = await shop();
  await create('a');
  const start = await feed.end();
  const item = app.parts.model.entity(Item);
  await app.transact(async (session) => {
    const passing = await session.save(session.create(Item, { id: 'passing' }));
    await session.delete(passing);
    const row = await session.getOrFail(Item, 'a');
    row.count = 1;
    await session.flush();
    row.count = 0;
  });
  await app.parts.coordinator.run(async (unit) => {
    unit.update(item, { id: 'a' }, { count: 3 });
    await unit.raw('main', 'select 1');
  });
  await app.transact(async (session) => void ((await session.getOrFail(Item, 'a')).id = 'b'));
  expect(outline(await changesSince(feed, start))).toEqual([
    'updated a 0>3',
    'deleted a 3>-',
    'created b ->3',
  ]);
});

test('a write without a read never publishes columns that changed since it completed the row', async () => {
  const { app, create } = await shop();
  await create('a');
  const unit = app.parts.coordinator.begin();
  unit.update(app.parts.model.entity(Item), { id: 'a' }, { count: 1 });
  await unit.completeRows();
  await app.transact(async (session) => void ((await session.getOrFail(Item, 'a')).text = 'newer'));
  await expect(unit.commit()).rejects.toMatchObject({ code: 'CONFLICT' });
});

test('finds the change of a process whose clock is far behind, also after a search of all time has failed slowly', async () => {
  const stores = await freshStores();
  const slow = await openData({ entities: [Box, Item, Note], stores });
  try {
    await pushStructure(slow.stores);
    const createAt = async (id: string, offsetMs: number) => {
      const clock = jest.spyOn(Date, 'now').mockReturnValue(Date.now() + offsetMs);
      await slow.sessions
        .transact((session) => void session.create(Item, { id }))
        .finally(() => clock.mockRestore());
    };
    await createAt('old', -3_600_000);
    await createAt('new', 0);
    const { tables } = slow.feeds.all[0]!;
    const search = new OutboxSearch(tables);
    const found = async () => {
      let count = 0;
      search.beThorough();
      await search.run(async ({ ready }) => ((count = ready.length), true));
      return count;
    };
    let tick = 1000;
    const timer = jest.spyOn(performance, 'now').mockImplementation(() => tick);
    jest.spyOn(tables.participant.store, 'read').mockImplementationOnce(() => {
      tick += 12_000;
      throw new Error('timed out');
    });
    try {
      await expect(found()).rejects.toThrow('timed out');
      expect(await found()).toBe(1);
      tick += 600_000;
      expect(await found()).toBe(2);
    } finally {
      timer.mockRestore();
    }
  } finally {
    await slow.close();
  }
});

test('records an import', async () => {
  const { app, feed } = await shop();
  const start = await feed.end();
  const file = path.join(temporaryFolder(), 'items.csv');
  await writeFile(file, 'id,count\na,1\nb,2\n');
  await importFile(app.parts, 'Item', file, {});
  expect(outline(await changesSince(feed, start))).toEqual(['created a ->1', 'created b ->2']);
});

test('keeps the latest maxChanges', async () => {
  const { feed, create } = await shop({ changes: { maxChanges: 2 } });
  const cursors = [await feed.end()];
  for (const id of ['a', 'b', 'c', 'd']) cursors.push(await create(id).then(() => feed.end()));
  await eventually(() =>
    expect(feed.lag(cursors[1]!)).rejects.toMatchObject({ code: 'NOT_FOUND' }),
  );
  expect(outline(await changesSince(feed, cursors[2]!))).toEqual([
    'created c ->0',
    'created d ->0',
  ]);
});

test("refuses a forged cursor and another feed's", async () => {
  const [{ feed }, other] = [await shop(), await shop()];
  const cursor = await feed.end();
  const altered = cursor.slice(0, 5) + (cursor[5] === 'a' ? 'b' : 'a') + cursor.slice(6);
  for (const after of [await other.feed.end(), altered, '', `c2${cursor.slice(2)}`, 7 as any]) {
    await expect(feed.follow({ after }).next()).rejects.toMatchObject({
      code: 'BAD_USER_INPUT',
      message: expect.stringMatching(/not a cursor of this change feed/),
    });
  }
});

test('says what is wrong with an entity or an option', async () => {
  const { app } = await shop();
  expect(() => app.changes(Note)).toThrow(/Note does not record its changes.*changes: true/);
  expect(() => app.changes([])).toThrow(/Name the entities/);
  for (const changes of [{ retention: 1 }, { maxChanges: 0 }, true]) {
    await expect(openShop(await freshStores(), { changes: changes as any })).rejects.toThrow(
      SetupError,
    );
  }
  const stores = await freshStores();
  await expect(openShop({ ...stores, main: `${stores.main}?mode=ro` })).rejects.toThrow(
    /Item.*read-only/,
  );
});

test('reads rows that an older model recorded', async () => {
  @Entity({ changes: true })
  class Song {
    @Key('int') id!: number;
    @Column('string') title!: string;
    @Column('int') plays!: number;
    @Column('decimal', { precision: 6, scale: 1 }) price!: string;
    @Column('string') dropped!: string;
  }
  @Entity({ changes: true })
  class Gone {
    @Key('int') id!: number;
  }
  @Entity({ changes: true, oldName: 'Song' })
  class Tune {
    @Key('int') id!: number;
    @Column('string', { oldName: 'title' }) name!: string;
    @Column('bigint') plays!: bigint;
    @Column('decimal', { precision: 8, scale: 3 }) price!: string;
    @Column('int', { default: 4 }) stars!: number;
    @Column('string', { nullable: true }) note!: string | null;
  }
  const settings = { stores: { main: (await freshStore('sqlite')).url }, logger: silentLogger };
  const older = await Storeweave.open({ ...settings, entities: [Song, Gone] });
  await pushStructure(older.parts.stores);
  const after = await older.changes(Song).end();
  await older.transact((session) => void session.create(Gone, { id: 1 }));
  await older.transact(
    (session) =>
      void session.create(Song, { id: 1, title: 'a', plays: 2, price: '1.5', dropped: 'x' }),
  );
  await older.close();

  const newer = await Storeweave.open({ ...settings, entities: [Tune] });
  opened.push(newer);
  const { value } = await newer.changes(Tune).follow({ after }).next();
  expect(value?.after).toEqual({
    id: 1,
    name: 'a',
    plays: 2n,
    price: '1.500',
    stars: 4,
    note: null,
  });
});

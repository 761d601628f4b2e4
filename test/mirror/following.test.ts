import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineEntity, Storeweave } from '../../src';
import { connect } from '../../src/stores/connect';
import { silentLogger } from '../../src/errors/logger';
import type { RecordWriter, Swap } from '../../src/stores/record-writer';
import { cleanUp, onCleanUp } from '../server/harness';
import { eventually } from '../support/eventually';
import { startProxy } from '../support/proxy';
import { describeWith, freshStore, storeKinds, temporaryFolder, testOn } from '../support/stores';
import {
  addTags,
  ask,
  caughtUp,
  Customer,
  mirrorKinds,
  open,
  push,
  Sale,
  Sample,
  shopConfig,
} from './shop';
import { Tag, tagIds } from './shop';

afterEach(cleanUp);

const range = (count: number) => Array.from({ length: count }, (_, index) => index);

/** Runs a statement on the mirror's database as another program would. */
async function outside(url: string | undefined, statement: string) {
  const store = connect('outside', { url: url!, directory: '.' });
  await store.open({
    name: 'outside',
    entities: [],
    leaseMs: 5000,
    lockTimeoutMs: 20_000,
    logger: silentLogger,
  });
  await store.structure.createNamespace();
  return store.raw!(statement, [], {}).finally(() => store.close());
}

function noteOf(options: object = {}, columns: object = {}): any {
  class Note {}
  const definition = {
    store: 'main',
    access: 'public',
    key: { id: 'int' },
    columns: { text: 'string', ...columns },
  };
  (defineEntity as any)(Note, { ...definition, ...options });
  return Note;
}

describe.each(mirrorKinds)('a mirror in %s', (kind) => {
  test('is filled with the rows from before it, then follows updates, deletes and links', async () => {
    const config = await shopConfig(kind);
    const before = await open({ ...config, mirror: undefined });
    await addTags(before, 0, 3);
    const app = await open(config);
    await caughtUp(app);
    expect(await tagIds(app)).toEqual([0, 1, 2]);

    await app.transact(async (session) => {
      session.create(Customer, { id: 1, country: 'PE', agent: 'ann' });
      const sale = session.create(Sale, { id: 1, customerId: 1, price: '1.00', quantity: 1 });
      for (const tag of await session.find(Tag)) await sale.tags.add(tag);
      for (const rank of [1, 2]) session.create(Sample, { id: 1n, part: `p${rank}`, rank });
    });
    await app.transact(async (session) => session.remove(await session.getOrFail(Tag, 1)));
    for (const [part, rank] of [
      ['p1', 3],
      ['p2', 1],
      ['p1', 2],
    ] as const) {
      await app.transact(
        async (session) => void ((await session.getOrFail(Sample, { id: 1n, part })).rank = rank),
      );
    }
    const failed = app.transact(async (session) => {
      session.create(Tag, { id: 9, weight: 9 });
      session.create(Sample, { id: 2n, part: '', rank: 1 });
    });
    await expect(failed).rejects.toMatchObject({ code: 'UNIQUE_VIOLATION' });
    await caughtUp(app);
    expect(await tagIds(app)).toEqual([0, 2]);
    expect(await app.mirror.query('SELECT tag_id FROM sale_tag ORDER BY 1')).toEqual([
      { tag_id: 0 },
      { tag_id: 2 },
    ]);
    expect(await app.mirror.query('SELECT rank FROM sample ORDER BY part')).toEqual([
      { rank: 2 },
      { rank: 1 },
    ]);
    expect(app.logs.filter(({ level }) => level !== 'info')).toEqual([]);
  });

  test('is shared by two apps, and rebuilt while they write, with no reader seeing a part', async () => {
    const config = await shopConfig(kind);
    const [one, two] = [await open(config), await open(config)];
    await addTags(one, 0, 600);
    await caughtUp(one);
    await outside(config.mirror!.url, 'CREATE VIEW heavy AS SELECT id FROM tag WHERE weight = 599');
    await outside(config.mirror!.url, 'UPDATE tag SET weight = -1');
    let isDone = false;
    const syncs = (async () => {
      for (const app of [one, two, one]) {
        expect((await app.mirror.sync()).Tag).toBeGreaterThanOrEqual(600);
      }
    })().finally(() => (isDone = true));
    const reads = (async () => {
      for (let least = 600; !isDone; await new Promise(setImmediate)) {
        const ids = await tagIds(two);
        expect(ids).toEqual(range(Math.max(least, ids.length)));
        least = ids.length;
      }
    })();
    let next = 600;
    for (; !isDone || next < 620; next++) {
      await addTags(next % 2 ? one : two, next);
      // A commit to SQLite alone never leaves the event loop's turn, and the rebuild would never
      // get one.
      await new Promise(setImmediate);
    }
    await Promise.all([syncs, reads, caughtUp(two)]);
    expect(await tagIds(one)).toEqual(range(next));
    expect(await one.mirror.query('SELECT id FROM heavy')).toEqual([{ id: 599 }]);
  });

  test('follows a new column and a migration of rows, and old code does not fight new', async () => {
    const directory = temporaryFolder();
    const [stores, { url }] = [{ main: (await freshStore('sqlite')).url }, await freshStore(kind)];
    const configOf = (Note: any) => ({
      entities: [Note],
      stores,
      mirror: { url, entities: [Note] },
      directory,
    });
    const [Old, New] = [noteOf(), noteOf({}, { stars: { type: 'int', default: 5 } })];
    await push(configOf(Old));
    const old = await open(configOf(Old));
    await old.transact((session) => void session.create(Old, { id: 1, text: 'a' }));
    await caughtUp(old);

    await push(configOf(New));
    const app = await open({ ...configOf(New), migrations: { directory } });
    await caughtUp(app);
    await eventually(() => expect(old.logs.at(-1).problem).toMatch('other entities'));
    await old.transact((session) => void session.create(Old, { id: 2, text: 'b' }));
    await caughtUp(app);
    const rows = () => app.mirror.query('SELECT * FROM note ORDER BY id');
    expect(await rows()).toEqual([
      { id: 1, text: 'a', stars: 5 },
      { id: 2, text: 'b', stars: 5 },
    ]);
    expect(app.logs.map(({ reason }) => reason)).toEqual(['its entities have changed']);

    const up = `(m) => m.raw('main', 'UPDATE note SET stars = id')`;
    writeFileSync(
      join(directory, '20240101000000-stars.js'),
      `exports.up = ${up}; exports.down = () => {};`,
    );
    await app.migrations.up();
    await eventually(async () => expect(await rows()).toMatchObject([{ stars: 1 }, { stars: 2 }]));
  });

  test('is rebuilt when its cursor is too old, or a table was dropped', async () => {
    const config = await shopConfig(kind, { changes: { maxChanges: 5 } });
    const first = await open(config);
    await caughtUp(first);
    await first.close();
    const writer = await open({ ...config, mirror: { url: 'sqlite::memory:', entities: [Tag] } });
    const start = await writer.changes(Tag).end();
    for (const id of range(20)) await addTags(writer, id).then(() => writer.changes(Tag).end());
    await eventually(() => expect(writer.changes(Tag).lag(start)).rejects.toThrow('too old'));
    const app = await open(config);
    await eventually(() => expect(app.logs[0].reason).toMatch('too old'));
    expect(await tagIds(app)).toEqual(range(20));

    await caughtUp(app);
    await outside(config.mirror!.url, 'DROP TABLE tag');
    await addTags(writer, 20);
    await eventually(async () => expect(await tagIds(app)).toEqual(range(21)));
  });

  test('leaves a table alone that it did not make', async () => {
    const config = await shopConfig(kind);
    await outside(config.mirror!.url, 'CREATE TABLE tag AS SELECT 1 AS mine');
    const app = await open(config);
    await expect(app.mirror.sync()).rejects.toThrow('a table "tag" that the mirror did not make');
    await expect(app.mirror.lag()).rejects.toMatchObject({ code: 'STORE_UNAVAILABLE' });
    expect(await outside(config.mirror!.url, 'SELECT * FROM tag')).toEqual([{ mine: 1 }]);
  });
});

test.each(storeKinds)('copies and follows %s', async (kind) => {
  const Note = noteOf();
  const stores = { main: (await freshStore(kind)).url };
  const config = {
    entities: [Note],
    stores,
    mirror: { url: 'sqlite::memory:', entities: ['Note'] },
  };
  await push(config);
  const app = await open(config);
  await caughtUp(app);
  await app.transact((session) =>
    range(30).forEach((id) => session.create(Note, { id, text: 'a' })),
  );
  await app.transact(async (session) => session.remove(await session.getOrFail(Note, 0)));
  await caughtUp(app);
  const totals = () => app.mirror.query('SELECT count(*) AS n, sum(id) AS total FROM note');
  expect(await totals()).toEqual([{ n: 29n, total: 435n }]);
  expect(await app.mirror.sync()).toEqual({ Note: 29 });
  expect(await totals()).toEqual([{ n: 29n, total: 435n }]);
  expect(app.logs.map(({ reason }) => reason)).toEqual(['it is empty']);
});

testOn(
  'mongodb',
  'redis',
  'cassandra',
)('a rebuild misses no row of a commit that %s has applied only in part', async (kind) => {
  const Note = noteOf();
  const stores = { main: (await freshStore(kind)).url };
  const config = { entities: [Note], stores, mirror: { url: 'sqlite::memory:', entities: [Note] } };
  await push(config);
  const [writer, app] = [await open(config), await open(config)];
  await caughtUp(app);

  // The writer applies its feed entry, and stalls before its rows.
  const records = writer.parts.stores.named('main').store.writer as RecordWriter;
  const swap = records.swap.bind(records);
  let resume!: () => void;
  const stalled = new Promise<void>((resolve) => (resume = resolve));
  const isLate = ({ entity, to }: Swap) => entity.name === 'Note' && to.row !== null;
  records.swapTogether = undefined;
  records.swap = async (swaps, context) => {
    const apply = async (one: Swap) => (await (isLate(one) && stalled), swap([one], context));
    return (await Promise.all(swaps.map(apply))).flat();
  };
  const commit = writer.transact((session) =>
    range(3).forEach((id) => session.create(Note, { id, text: 'a' })),
  );
  const count = () => app.mirror.query('SELECT count(*) AS n FROM note');
  try {
    await eventually(async () => expect(await count()).toEqual([{ n: 3n }]));
    expect(await app.mirror.sync()).toEqual({ Note: 3 });
  } finally {
    resume();
  }
  await commit;
  expect(await count()).toEqual([{ n: 3n }]);
});

test('tables of one name in two stores take the names of their entities', async () => {
  const [Note, Memo] = [noteOf({ name: 'texts' }), class Memo {}];
  (defineEntity as any)(Memo, {
    store: 'other',
    name: 'texts',
    access: 'public',
    key: { id: 'int' },
  });
  const stores = {
    main: (await freshStore('sqlite')).url,
    other: (await freshStore('sqlite')).url,
  };
  const config = {
    entities: [Note, Memo],
    stores,
    mirror: { url: 'sqlite::memory:', entities: [Note, Memo] },
  };
  await push(config);
  const app = await open(config);
  await app.transact(
    (session) => void [session.create(Note, { id: 1, text: '' }), session.create(Memo, { id: 2 })],
  );
  await caughtUp(app);
  expect(await app.mirror.query('SELECT n.id AS note, m.id AS memo FROM note n, memo m')).toEqual([
    { note: 1, memo: 2 },
  ]);
});

describeWith('postgres')('a mirror that is down', () => {
  test('stops neither a start nor a commit, shows its lag, and catches up', async () => {
    const config = await shopConfig('postgres');
    const proxy = await startProxy(config.mirror!.url!);
    onCleanUp(() => proxy.close());
    proxy.refuse(true);
    const app = await open({
      ...config,
      metrics: true,
      mirror: { ...config.mirror!, url: proxy.url },
    });
    const { url } = await app.listen({ port: 0 });
    const metrics = async () =>
      (await (await fetch(new URL('/metrics', url))).text()).match(/^storeweave_mirror.*/gm);
    await addTags(app, 0);
    const { errors } = await ask(app, 'query @mirror { tagsAggregate { count } }');
    expect(errors[0]).toMatchObject({ extensions: { code: 'STORE_UNAVAILABLE', store: 'mirror' } });
    expect(await metrics()).toEqual(['storeweave_mirror_up 0']);

    proxy.refuse(false);
    await eventually(async () => expect(await metrics()).toContain('storeweave_mirror_up 1'));
    proxy.refuse(true);
    proxy.cut();
    await addTags(app, 1, 3);
    expect((await app.mirror.lag()).changes).toBe(3);
    expect(await metrics()).toContain('storeweave_mirror_lag_changes 3');
    expect((await ask(app, '{ tagsAggregate { count } }')).data.tagsAggregate.count).toBe(4);

    const lost = proxy.dropReplyTo((sent: Buffer) => sent.includes('COMMIT'));
    proxy.refuse(false);
    await lost;
    await caughtUp(app);
    expect(await tagIds(app)).toEqual(range(4));
  });
});

describe('at start-up', () => {
  const start = (mirror: any, Note = noteOf(), main = 'sqlite:data/a.db') =>
    Storeweave.open({
      entities: [Note],
      stores: { main },
      mirror: { entities: ['Note'], ...mirror },
    });
  const url = 'sqlite::memory:';

  test.each([
    [{ url: 'sqlite:./data/../data/a.db' }, 'that of the store "main"'],
    [{ url: undefined }, 'has no URL'],
    [{ url: 'redis://127.0.0.1:1' }, 'duckdb:, sqlite: or postgres:'],
    [{ url: 'sqlite:b.db?mode=ro' }, 'writable'],
    [{ url, entities: [] }, 'has no entities'],
    [{ url, entities: ['Notes'] }, 'Did you mean'],
    [{ url, entity: [] }, 'no option "entity"'],
  ])('refuses %j', (mirror, message) => expect(start(mirror)).rejects.toThrow(message));

  test('refuses what it cannot follow or hold', async () => {
    await expect(start({ url }, noteOf({ ttl: 60 }))).rejects.toThrow(
      'Note cannot be mirrored: its rows expire',
    );
    await expect(start({ url }, noteOf({ readOnly: true }))).rejects.toThrow('it is readOnly');
    await expect(start({ url }, noteOf(), 'sqlite:a.db?mode=ro')).rejects.toThrow(
      'cannot keep a change feed',
    );
    const wide = noteOf({}, { sum: { type: 'decimal', precision: 50 } });
    await expect(start({ url: 'duckdb::memory:' }, wide)).rejects.toThrow(
      'In the mirror: Note.sum',
    );
  });
});

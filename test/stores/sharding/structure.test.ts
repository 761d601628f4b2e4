import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineEntity, type EntityClass } from 'storeweave';
import { pendingChanges } from '../../../src/migrate/pending';
import { namedClass } from '../../../src/model/build/named-class';
import { pushStructure } from '../../../src/migrate/push';
import { importFile } from '../../../src/transfer/import-file';
import { closeApps, openApp } from '../../support/open-app';
import { dropStores, freshStore, storeKinds, temporaryFolder } from '../../support/stores';

jest.setTimeout(240_000);
afterEach(closeApps);
afterAll(dropStores);

type Note = Record<string, unknown>;
const text = { type: 'string', maxLength: 20 };
const region = { by: 'region' };

function noteEntity(options: object, columns: object = { label: text }, name = 'Note') {
  const definition = { key: { id: 'int' }, columns: { region: text, ...columns }, ...options };
  return defineEntity(namedClass(name), definition as never) as EntityClass<Note>;
}

async function open(url: string, Note: EntityClass<Note>, push = true) {
  const app = await openApp({ entities: [Note], stores: { main: url } }, push);
  return {
    app,
    stores: app.parts.stores,
    add: (...rows: Note[]) =>
      app.transact((session) => rows.map((row) => session.create(Note, row as never))),
    all: async (where = {}) =>
      (await app.session().find(Note, { where })).map((note) => ({ ...note })),
  };
}

// Cassandra takes minutes over this many changes of structure.
describe.each(storeKinds.filter((kind) => kind !== 'cassandra'))(
  'migrating shards in %s',
  (kind) => {
    it('keeps earlier rows, and takes every change to every shard', async () => {
      const { url } = await freshStore(kind);
      const plain = await open(url, noteEntity({}));
      await plain.add({ id: 1, region: 'eu', label: 'a' });
      await plain.app.close();

      const sharded = await open(url, noteEntity({ shard: region }));
      await sharded.add(
        { id: 2, region: 'eu', label: 'b' },
        { id: 3, region: "Côte d'Or", label: 'b' },
      );
      await expect(sharded.add({ id: 1, region: 'eu', label: 'x' })).rejects.toMatchObject({
        code: 'UNIQUE_VIOLATION',
      });
      expect((await sharded.all({ region: { eq: 'eu' } })).map(({ id }) => id)).toEqual([1, 2]);

      const strict = noteEntity({ shard: region }, { label: { ...text, unique: true } });
      await expect(open(url, strict)).rejects.toThrow('cannot be made unique');
      const unsharded = await open(url, noteEntity({}), false);
      expect((await pendingChanges(unsharded.stores)).join()).toContain('has shards');
      await expect(pushStructure(unsharded.stores)).rejects.toThrow('has shards');

      const stars = { type: 'int', default: 5, index: true };
      const grown = await open(url, noteEntity({ shard: region }, { label: text, stars }));
      // The older code makes the next shard, which has to get the new column all the same.
      await sharded.stores
        .named('main')
        .store.ensureShards?.(sharded.app.parts.model.entities[0]!, [{ region: 'us' }]);
      await grown.add({ id: 4, region: 'us', label: 'c' });
      await closeApps();

      const columns = { title: { ...text, oldName: 'label' }, stars };
      const renamed = await open(
        url,
        noteEntity({ shard: region, oldName: 'Note' }, columns, 'Memo'),
      );
      expect(await pendingChanges(renamed.stores)).toEqual([]);
      expect(await renamed.all({ stars: { eq: 5 } })).toEqual([
        { id: 1, region: 'eu', title: 'a', stars: 5 },
        { id: 2, region: 'eu', title: 'b', stars: 5 },
        { id: 3, region: "Côte d'Or", title: 'b', stars: 5 },
        { id: 4, region: 'us', title: 'c', stars: 5 },
      ]);
      const found = await renamed.stores
        .named('main')
        .store.structure.inspect([{ name: 'note__eu' }, { name: 'memo__eu' }]);
      expect(found.map(({ name }) => name)).toEqual(['memo__eu']);
      await closeApps();

      const resharded = await open(url, noteEntity({ shard: { by: 'title' } }, columns, 'Memo'));
      await resharded.add(
        { id: 5, region: 'us', title: 'eu' },
        { id: 6, region: 'us', title: 'b' },
      );
      expect((await resharded.all({ title: { in: ['b', 'eu'] } })).map(({ id }) => id)).toEqual([
        2, 3, 5, 6,
      ]);
    });

    it('streams more rows than a chunk in order, and routes by a key that has the column', async () => {
      const { url } = await freshStore(kind);
      const key = { region: text, id: 'int' };
      const Note = defineEntity(namedClass('Note'), {
        ...{ key, shard: region, columns: { rank: { type: 'int', index: true } } },
      } as never) as EntityClass<Note>;
      const { app, add } = await open(url, Note);
      const rows = Array.from({ length: 1100 }, (_, id) => ({
        region: id % 2 ? 'eu' : 'us',
        id,
        rank: (id * 7) % 1100,
      }));
      await add(...rows);
      const ranks: unknown[] = [];
      for await (const { rank } of app
        .session()
        .iterate(Note, { orderBy: [{ rank: 'ASC' }] } as never)) {
        ranks.push(rank);
      }
      expect(ranks).toEqual([...rows.keys()]);

      const texts: string[] = [];
      await app.transact(
        async (session) => {
          (await session.getOrFail(Note, { region: 'eu', id: 1 } as never)).rank = -1;
          session.create(Note, { region: 'eu', id: 0, rank: -2 } as never);
        },
        { onStatement: ({ text: sent }) => texts.push(sent) },
      );
      expect(texts.join()).toContain('note__eu');
      expect(texts.join()).not.toMatch(/note__us|storeweave_shard/);
      expect(await app.session().count(Note, { where: { rank: { lt: 0 } } } as never)).toBe(2);
    });
  },
);

it('moves and imports rows into shards, backs them up, and does not leave them behind', async () => {
  const directory = temporaryFolder();
  const stores = {
    old: `sqlite:${directory}/old.db`,
    next: `sqlite:${directory}/next.db`,
    third: `sqlite:${directory}/third.db`,
  };
  const start = async (store: string, columns: object, shard?: object) => {
    const Note = noteEntity(
      { store, shard, key: { id: { type: 'int', generated: true } } },
      columns,
    );
    return { Note, app: await openApp({ entities: [Note], stores, directory }, false) };
  };
  const first = await start('old', { label: text });
  await first.app.migrations.generate('first');
  await first.app.migrations.up();
  writeFileSync(join(directory, 'notes.csv'), 'id,region,label\n1,eu,a\n7,us,b\n');
  await importFile(first.app.parts, 'Note', join(directory, 'notes.csv'), {});

  const { app, Note } = await start('next', { label: text }, region);
  await app.migrations.generate('move');
  await app.migrations.up();
  await app.transact((session) => session.create(Note, { region: 'eu', label: 'c' } as never));
  writeFileSync(join(directory, 'notes.csv'), 'id,region,label\n9,fr,d\n');
  await importFile(app.parts, 'Note', join(directory, 'notes.csv'), {});
  const labels = async () =>
    (await app.session().find(Note)).map(({ id, label }) => `${id}${label}`);
  expect(await labels()).toEqual(['1a', '7b', '8c', '9d']);
  expect(
    await app.parts.stores.named('next').store.structure.inspect([{ name: 'note__us' }]),
  ).toHaveLength(1);

  const last = await start('next', {}, region);
  await last.app.migrations.generate('narrow', { allowDataLoss: true });
  const { backup } = await last.app.migrations.up();
  await app.migrations.restore(backup!);
  expect(await labels()).toEqual(['1a', '7b', '8c', '9d']);

  const back = await start('third', { label: text }, region);
  await expect(back.app.migrations.push()).rejects.toThrow('do not move between stores');
  await back.app.migrations.generate('away');
  await expect(back.app.migrations.up()).rejects.toThrow('do not move between stores');
});

it.each([
  [{ shard: region, ttl: 60 }, 'Remove "shard" or "ttl"'],
  [{ shard: region, managed: false }, 'managed: false'],
  [{ shard: region, name: 'n'.repeat(31) }, 'at most 30 bytes'],
  [{ shard: { ...region, limit: 0 } }, 'shard.limit'],
  [{ shard: { ...region, every: 'month' } }, 'a date or timestamp'],
])('refuses %j at start-up', async (options, message) => {
  await expect(open((await freshStore('sqlite')).url, noteEntity(options), false)).rejects.toThrow(
    message,
  );
});

it('refuses to shard a table that a foreign key leads to', async () => {
  const { url } = await freshStore('sqlite');
  const start = (options: object) => {
    const Note = noteEntity(options);
    const relations = { note: { kind: 'manyToOne', by: 'noteId', target: () => Note } };
    const Pin = defineEntity(namedClass('Pin'), {
      key: { id: 'int' },
      columns: { noteId: 'int' },
      relations,
    } as never);
    return openApp({ entities: [Note, Pin], stores: { main: url } });
  };
  await start({});
  await expect(start({ shard: region })).rejects.toThrow('Drop that constraint');
});

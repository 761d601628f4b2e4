// The files in v1/ are frozen. If a test here fails, users' stored data would fail too: change the
// code, not the file.
import { cleanUpProjects, project } from '../cli/run-cli';
import { eventually } from '../support/eventually';
import { closeApps, openApp } from '../support/open-app';
import { describeWith, dropStores, freshStore } from '../support/stores';
import { dumpers, inSqlite } from './dumps';
import {
  ATTACHMENT,
  Attachment,
  cachedConfig,
  migratedConfig,
  mirroredConfig,
  shardedConfig,
} from './features';
import { contentsOf, fixtureOf } from './files';
import { ask, createNotes, Folder, Note, VALUES } from './notes';

const FIELDS = '{ title price views writtenAt details }';

async function loaded(statements: string[]) {
  const { url } = await freshStore('sqlite');
  await dumpers.sqlite.load(url, statements);
  return url;
}

const column = (url: string, sql: string) => inSqlite(url, (db) => db.prepare(sql).pluck().all());

afterAll(() => closeApps().then(dropStores).then(cleanUpProjects));

describeWith('sqlite')('what version 1 stored', () => {
  it('finds rows by the catalogue of shards, and adds to old shards and new', async () => {
    const main = await loaded(fixtureOf('shards').main);
    const app = await openApp(shardedConfig(main), false);
    expect(await app.migrations.status()).toMatchObject({ differences: [] });
    const query = `{
      sales { code }
      february: sales(where: { soldAt: { gte: "2024-02-01T00:00:00Z" } }) { code }
      plain: visit(city: "oslo", day: 1) { day }
      hashed: visit(city: "São Paulo", day: 2) { day }
    }`;
    expect(await ask(app, query)).toEqual({
      ...{ sales: [{ code: 'a' }, { code: 'b' }], february: [{ code: 'b' }] },
      ...{ plain: { day: 1 }, hashed: { day: 2 } },
    });

    const sell = (code: string, day: string) =>
      ask(
        app,
        `mutation { createSale(data: { code: "${code}", soldAt: "${day}T00:00:00Z" }) { id } }`,
      );
    expect((await sell('c', '2024-01-02')).createSale.id).toBeGreaterThan(2);
    await sell('d', '2024-03-01');
    await expect(sell('a', '2024-03-01')).rejects.toThrow(/code/);
    await ask(app, 'mutation { createVisit(data: { city: "São Paulo", day: 3 }) { day } }');
    expect(await column(main, 'SELECT code FROM sale__2024_01 ORDER BY code')).toEqual(['a', 'c']);
    expect(await column(main, 'SELECT code FROM sale__2024_03')).toEqual(['d']);
    expect(await column(main, 'SELECT day FROM visit__x_f00fd81daee53c ORDER BY day')).toEqual([
      2, 3,
    ]);
  });

  it('answers from a cache entry, and removes it at a commit', async () => {
    const entries = new Map<string, string>();
    const app = await openApp(cachedConfig((await freshStore('sqlite')).url, entries));
    await createNotes(app, 'stored');
    const [[stampKey, stamp], [rowKey, row]] = fixtureOf('cache').entries;
    entries.set(stampKey, stamp).set(rowKey, row);
    expect(await ask(app, `{ note(id: 1) ${FIELDS} }`)).toEqual({
      note: { ...VALUES, title: 'cached' },
    });

    await ask(app, 'mutation { updateNote(id: 1, data: { title: "newer" }) { title } }');
    expect(entries.get(stampKey)).not.toBe(stamp);
    expect(await ask(app, '{ note(id: 1) { title } }')).toEqual({ note: { title: 'newer' } });
  });

  it("follows the feed from the mirror's cursor, without a rebuild", async () => {
    const fixture = fixtureOf('mirror');
    const [main, mirror] = [await loaded(fixture.main), await loaded(fixture.mirror)];
    // A rebuild, or a replay from the feed's start, would undo this.
    await inSqlite(mirror, (db) =>
      db.exec("UPDATE note SET title = 'marked' WHERE title = 'kept'"),
    );
    const app = await openApp(mirroredConfig(main, mirror), false);
    await eventually(async () =>
      expect(await app.mirror.query('SELECT title, price, views FROM note ORDER BY id')).toEqual([
        { title: 'marked', price: '12.50', views: 9007199254740993n },
        { title: 'changed', price: '99.00', views: 9007199254740993n },
        { title: 'added', price: '12.50', views: 9007199254740993n },
      ]),
    );
  });

  it('generates the next migration from a snapshot', async () => {
    const files = Object.entries<string>(fixtureOf('migrations').files).filter(([name]) =>
      name.includes('-first.'),
    );
    const [directory, { url }] = [project(Object.fromEntries(files)), await freshStore('sqlite')];
    const changesTo = async (...entities: (new () => object)[]) => {
      const app = await openApp(migratedConfig(directory, url, ...entities), false);
      return (await app.migrations.generate('next', { allowDataLoss: true })).changes;
    };
    expect(await changesTo(Folder, Note, Attachment)).toEqual([]);
    expect(await changesTo(Folder, Attachment)).toEqual(['other.note: drop the table']);
  });

  it('restores the tables, rows and history of a backup', async () => {
    const { backup, files, main } = fixtureOf('migrations');
    const config = migratedConfig(
      project(contentsOf(files)),
      await loaded(main),
      Folder,
      Note,
      Attachment,
    );
    const app = await openApp(config, false);
    await app.migrations.restore(backup);
    expect(await app.migrations.status()).toMatchObject({
      migrations: [{ state: 'applied' }, { state: 'pending' }],
      differences: [],
    });
    expect(
      await ask(
        app,
        `{ notes ${FIELDS} attachments { id: rowId folderId content kind openedOn } }`,
      ),
    ).toEqual({
      notes: [{ ...VALUES, title: 'saved' }],
      attachments: [ATTACHMENT],
    });
    expect((await createNotes(app, 'later')).createNotes[0].rowId).toBeGreaterThan(1);
    await expect(createNotes(app, 'saved')).rejects.toThrow(/title/);
  });
});

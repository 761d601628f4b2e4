// The files in v1/ are frozen. If a test here fails, users' stored data would fail too: change the
// code, not the file.
import type { Storeweave } from 'storeweave';
import { cleanUpProjects, project } from '../cli/run-cli';
import { eventually } from '../support/eventually';
import { closeApps, openApp } from '../support/open-app';
import { describeWith, dropStores, freshStore } from '../support/stores';
import { dumpers } from './dumps';
import { fixtureOf } from './files';
import { ask, configOf, createNotes, firstCommit, Note, VALUES } from './notes';
import { loadDecisions, preparers } from './prepared';

afterAll(() => closeApps().then(dropStores).then(cleanUpProjects));

for (const kind of ['sqlite', 'duckdb', 'redis', 'mongodb', 'cassandra'] as const) {
  describeWith('sqlite', kind)(
    `SQLite and ${kind}, as a process that died in a commit left them`,
    () => {
      const fixture = fixtureOf(kind);
      let app: Storeweave;
      let open: () => Promise<Storeweave>;

      beforeAll(async () => {
        const stores = {
          main: (await freshStore('sqlite')).url,
          other: (await freshStore(kind)).url,
        };
        await dumpers.sqlite.load(stores.main, fixture.main);
        await dumpers[kind].load(stores.other, fixture.other);
        open = () => openApp(configOf(project(fixture.files), stores), false);
        app = await open();
      }, 180_000);

      it('finishes the commit, and reads every value', async () => {
        expect(await app.parts.coordinator.recover()).toMatchObject({ aborted: [], failures: [] });
        const query =
          '{ folders { name } notes(orderBy: { title: ASC }) { title price views writtenAt details } }';
        await eventually(async () =>
          expect(await ask(app, query)).toEqual({
            folders: [{ name: 'new' }],
            notes: [
              { ...VALUES, title: 'added' },
              { ...VALUES, title: 'changed', price: '99.00' },
              { ...VALUES, title: 'kept' },
            ],
          }),
        );
      });

      it('knows the migration history and the structure', async () => {
        expect(await app.migrations.status()).toMatchObject({
          migrations: [{ state: 'applied' }],
          differences: [],
        });
      });

      it('answers a repeated request from its receipt', async () => {
        expect(await firstCommit(app)).toEqual(fixture.answer);
      });

      it('takes a page cursor and a global id', async () => {
        const query = `query ($after: String, $id: ID!) {
        notesConnection(orderBy: { title: ASC }, first: 5, after: $after) { nodes { title } }
        node(id: $id) { id ... on Note { title } }
      }`;
        const [kept] = fixture.answer.createNotes;
        const data = await ask(app, query, { after: fixture.pageCursor, id: kept.id });
        expect(data).toEqual({ notesConnection: { nodes: [{ title: 'kept' }] }, node: kept });
      });

      it('resumes the change feed from a cursor', async () => {
        // A process looks for entries this old when it starts, and seldom after that.
        await app.close();
        app = await open();
        const seen: string[] = [];
        for await (const change of app.changes(Note).follow({ after: fixture.feedCursor })) {
          if (seen.push(`${change.kind} ${(change.after ?? change.before).title}`) === 6) break;
        }
        expect(seen.slice(0, 3).sort()).toEqual([
          'created changed',
          'created deleted',
          'created kept',
        ]);
        expect(seen.slice(3).sort()).toEqual([
          'created added',
          'deleted deleted',
          'updated changed',
        ]);
      });

      it('goes on from the key counter, and keeps a column unique', async () => {
        expect((await createNotes(app, 'later')).createNotes[0].rowId).toBeGreaterThan(4);
        await expect(createNotes(app, 'kept')).rejects.toThrow(/title/);
      });
    },
  );
}

for (const kind of ['postgres', 'mysql'] as const) {
  describeWith('postgres', kind)(`a transaction that is prepared in ${kind}`, () => {
    it('is committed by its decision', async () => {
      const { prepared, decisions } = fixtureOf(kind);
      const stores = {
        main: (await freshStore('postgres')).url,
        other: (await freshStore(kind)).url,
      };
      const app = await openApp(configOf(project(), stores));
      await createNotes(app, 'kept', 'changed');
      await loadDecisions(stores.main, decisions);
      await preparers[kind].prepare(stores.other, prepared);
      await eventually(async () => {
        await app.parts.coordinator.recover();
        expect(await ask(app, '{ note(id: 2) { price } }')).toEqual({ note: { price: '99.00' } });
      });
    });
  });
}

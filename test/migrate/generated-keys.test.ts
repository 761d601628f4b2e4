import { mapperStore, type EntityClass } from 'storeweave';
import { closeApps, openApp } from '../support/open-app';
import { describeWith, dropStores, freshStore, storeKinds } from '../support/stores';
import { entity, Project } from './project';

afterEach(closeApps);
afterAll(dropStores);

const UUID = /^[\da-f-]{36}$/;
const key = { id: { type: 'string', generated: true } };
const noteEntity = (options = {}) =>
  entity('Note', { region: 'int' }, { key, ...options }) as EntityClass<any>;

describe('a generated string key is not taken for a counter', () => {
  test.each(storeKinds)(
    'in %s',
    async (kind) => {
      const Note = noteEntity();
      const app = await openApp({
        entities: [Note],
        stores: { main: (await freshStore(kind)).url },
      });
      const { id } = await app.transact((session) => session.create(Note, { region: 1 }));
      expect(id).toMatch(UUID);
      expect(await app.session().get(Note, id)).toMatchObject({ id, region: 1 });
      expect((await app.migrations.push()).changes).toEqual([]);
    },
    180_000,
  );

  test('by a data mapper', async () => {
    const [Note, insert] = [noteEntity(), jest.fn()];
    const main = mapperStore({
      Note: { load: () => [], insert, update: jest.fn(), delete: jest.fn() },
    });
    const app = await openApp({ entities: [Note], stores: { main } }, false);
    await app.transact((session) => session.create(Note, { region: 1 }));
    expect(insert.mock.calls[0][0]).toEqual({ id: expect.stringMatching(UUID), region: 1 });
  });

  describeWith('sqlite')('by shards', () => {
    test('that a move fills', async () => {
      const project = await Project.on({ main: 'sqlite', other: 'sqlite' });
      const rows = [{ id: 'first', region: 1 }];
      await project.with(noteEntity()).push();
      await project.insert('Note', rows);
      await project.with(noteEntity({ store: 'other', shard: { by: 'region' } })).generate('move');
      await project.up();
      expect(await project.rows('Note')).toEqual(rows);
    });
  });
});

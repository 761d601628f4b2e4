import { describeWith, dropStores, storeKinds } from '../support/stores';
import { entity, Project, range } from './project';

afterAll(dropStores);

const optional = (type: string, options = {}) => ({ type, nullable: true, ...options });
const COLUMNS = {
  text: { type: 'string', maxLength: 40, unique: true },
  flag: optional('boolean'),
  ratio: optional('float'),
  big: optional('bigint'),
  price: optional('decimal', { precision: 20, scale: 2 }),
  token: optional('uuid'),
  at: optional('timestamp'),
  day: optional('date'),
  hour: optional('time'),
  meta: optional('json'),
  blob: optional('bytes'),
  state: optional('enum', { values: ['a', "b'c"] }),
  tags: optional('string', { array: true }),
};
const FULL = {
  ...{ flag: false, ratio: 0.1, big: 9007199254740993n, price: '123456789012345678.90' },
  ...{ token: '0190a0c0-0000-7000-8000-000000000001', at: new Date('2021-03-04T05:06:07.089Z') },
  ...{
    day: '2017-11-11',
    hour: '23:59:58.5',
    meta: { $b: [1, null], a: 'x' },
    blob: new Uint8Array([0, 255]),
  },
  ...{ state: "b'c", tags: ['x', ''] },
};
const EMPTY = Object.fromEntries(Object.keys(FULL).map((name) => [name, null]));
const ROWS = range(5).map((id) => ({ id, text: `😀 ${id}`, ...(id % 2 ? FULL : EMPTY) }));

const model = (store: string, home: string) => {
  const Thing = entity('Thing', COLUMNS, { store, key: { id: { type: 'int', generated: true } } });
  const relations = { thing: { kind: 'manyToOne', target: () => Thing, by: 'thingId' } };
  return [Thing, entity('Part', { thingId: 'int' }, { store: home, relations })];
};

describeWith('sqlite')('an entity whose store changes', () => {
  test('is copied through every database and back, with every type of value', async () => {
    const project = await Project.on(Object.fromEntries(storeKinds.map((kind) => [kind, kind])));
    await project.with(...model('sqlite', 'sqlite')).push();
    await project.insert('Thing', ROWS);
    await project.insert('Part', [{ id: 1, thingId: 5 }]);
    for (const store of [...storeKinds.slice(1), 'sqlite']) {
      project.with(...model(store, 'sqlite'));
      if (storeKinds.length > 1) {
        expect(await project.pending()).toContainEqual(
          expect.stringContaining(`move the rows to the store "${store}"`),
        );
        await expect(project.push()).rejects.toThrow(`its entity now names the store "${store}"`);
      }
      await project.generate(`to-${store}`);
      await project.up();
      expect({ store, rows: await project.rows('Thing') }).toEqual({ store, rows: ROWS });
      expect(await project.pending()).toEqual([]);
    }
    expect((await project.status()).leftBehind.sort()).toEqual(
      storeKinds
        .slice(1)
        .map((kind) => `${kind}.thing`)
        .sort(),
    );
    await expect(project.insert('Part', [{ id: 2, thingId: 6 }])).rejects.toMatchObject({
      code: 'REFERENCE_VIOLATION',
    });
  }, 300_000);

  const moved = async () => {
    const project = (await Project.on({ main: 'sqlite', other: 'sqlite' })).with(
      ...model('main', 'main'),
    );
    await project.generate('start');
    await project.up();
    await project.insert('Thing', ROWS);
    return project.with(...model('other', 'main'));
  };

  test('leaves the old rows, which older code may not serve, and brings newer rows back on the way down', async () => {
    const project = await moved();
    await project.generate('move');
    await project.up();
    const added = { ...ROWS[0], id: 6, text: 'new' };
    await project.insert('Thing', [added]);
    await project.insert('Part', [{ id: 1, thingId: 6 }]);
    expect(await project.raw('SELECT count(*) AS n FROM thing')).toEqual([{ n: 5 }]);
    expect((await project.push({ allowDataLoss: true })).changes).toEqual([]);

    expect(await project.with(...model('main', 'main')).pending()).not.toEqual([]);
    await project.down();
    expect(await project.rows('Thing')).toEqual([...ROWS, added]);
    expect(await project.pending()).toEqual([]);
  });

  test('does not come up empty when its old store has left the configuration', async () => {
    const project = (await moved()).with(...model('other', 'other'));
    project.urls = { other: project.urls.other! };
    await expect(project.push()).rejects.toThrow('the rows of Thing are in the store "main"');
  });

  test('does not come up empty when Storeweave never changed its old store', async () => {
    const project = (await Project.on({ main: 'sqlite', other: 'sqlite' })).with(
      entity('Note', { text: 'string' }, { store: 'other' }),
    );
    await project.raw(
      'CREATE TABLE note (id INTEGER PRIMARY KEY, text TEXT NOT NULL)',
      "INSERT INTO note VALUES (1, 'kept')",
    );
    await expect(project.push()).rejects.toThrow('now names the store "other"');
    await project.generate('move');
    await project.up();
    expect(await project.rows('Note')).toEqual([{ id: 1, text: 'kept' }]);
    expect(await project.pending()).toEqual([]);
  });

  test('keeps the original in use when it changes during the copy', async () => {
    const project = await moved();
    await project.generate('move');
    const attempt = project.open(async ({ stores }, migrations) => {
      const { writer } = stores.named('other').store as any;
      const begin = writer.begin.bind(writer);
      writer.begin = async (options: object) => {
        const transaction = await begin(options);
        const bulkInsert = transaction.bulkInsert.bind(transaction);
        transaction.bulkInsert = async (...parts: unknown[]) => {
          await stores.named('main').store.raw!(
            "UPDATE thing SET text = 'late' WHERE id = 1",
            [],
            {},
          );
          return bulkInsert(...parts);
        };
        return transaction;
      };
      return migrations.up();
    });
    await expect(attempt).rejects.toThrow('differs from the original');
    expect(await project.pending()).not.toEqual([]);
    await project.up();
    expect((await project.rows('Thing'))[0]).toMatchObject({ text: 'late' });
  });
});

import { Long, MongoClient } from 'mongodb';
import { describeWith, dropStores } from '../support/stores';
import { entity, Project } from './project';

afterAll(dropStores);

async function moveAway(project: Project, columns: object) {
  await project.with(entity('Thing', columns, { store: 'other' })).generate('move');
  await project.up();
}

const inOther = (project: Project, ...statements: string[]) =>
  project.open(async ({ stores }) => {
    for (const statement of statements) await stores.named('other').store.raw!(statement, [], {});
  });

describeWith('mysql', 'sqlite')('a move back onto an adopted MySQL table', () => {
  test('refuses a value that would be rounded, and then keeps all that is not mapped', async () => {
    const project = await Project.on({ main: 'mysql', other: 'sqlite' });
    const columns = {
      who: { type: 'string', maxLength: 20 },
      at: { type: 'timestamp', nativeType: { mysql: 'timestamp' } },
    };
    await project.with(entity('Thing', columns)).raw(
      `CREATE TABLE thing (id int PRIMARY KEY, who varchar(20) COLLATE utf8mb4_general_ci NOT NULL,
        at timestamp NOT NULL DEFAULT current_timestamp ON UPDATE current_timestamp, geo point,
        level int NOT NULL DEFAULT 7, up varchar(20) AS (upper(who)), CHECK (id > 0))`,
      `INSERT INTO thing (id, who, at, geo, level)
        VALUES (1, 'Ann', '2020-01-01', point(1, 2), 1), (2, 'Bob', '2020-01-01', point(3, 4), 2)`,
    );
    const definition = async () => project.raw('SHOW CREATE TABLE thing');
    const stored = () =>
      project.raw(
        'SELECT id, up, ST_AsText(geo) AS geo, level, year(at) AS y FROM thing ORDER BY id',
      );
    const before = { definition: await definition(), rows: await stored() };
    await project.push();
    await moveAway(project, columns);
    await inOther(
      project,
      "UPDATE thing SET who = 'Anna' WHERE id = 1",
      'DELETE FROM thing WHERE id = 2',
    );
    await project.insert('Thing', [{ id: 3, who: 'Cy', at: new Date('2021-03-04T05:06:07.089Z') }]);

    await expect(project.down()).rejects.toThrow(
      /row with id 3, "at" is "2021-03-04T05:06:07.089Z"/,
    );
    expect(await stored()).toEqual(before.rows);

    await inOther(project, 'DELETE FROM thing WHERE id = 3');
    await project.insert('Thing', [{ id: 3, who: 'Cy', at: new Date('2021-03-04T05:06:07Z') }]);
    await project.down();
    expect(await definition()).toEqual(before.definition);
    expect(await stored()).toEqual([
      { id: 1, up: 'ANNA', geo: 'POINT(1 2)', level: 1, y: 2020 },
      { id: 3, up: 'CY', geo: null, level: 7, y: 2021 },
    ]);
  });
});

describeWith('mongodb', 'sqlite')('a move back onto a MongoDB collection', () => {
  test('keeps unmapped fields and the BSON types inside json', async () => {
    const project = await Project.on({ main: 'mongodb', other: 'sqlite' });
    const client = new MongoClient(project.urls.main!, { promoteLongs: false });
    try {
      const things = client.db().collection<{ _id: number }>('thing');
      const document = {
        _id: 1,
        who: 'Ann',
        meta: { at: new Date(5), big: Long.fromString('9007199254740993') },
        x: 'y',
      };
      await things.insertOne(document);
      const columns = { who: 'string', meta: 'json' };
      await project.with(entity('Thing', columns)).push();
      await moveAway(project, columns);
      await inOther(project, "UPDATE thing SET who = 'Anna'");
      await project.down();
      expect(await things.find().toArray()).toMatchObject([{ ...document, who: 'Anna' }]);
    } finally {
      await client.close();
    }
  });
});

describeWith('sqlite')('a later move onto a table that was left', () => {
  test('brings along new columns, and unique values that went from row to row', async () => {
    const project = await Project.on({ main: 'sqlite', other: 'sqlite' });
    const who = { type: 'string', unique: true };
    await project
      .with(entity('Thing', { who }))
      .raw(
        'CREATE TABLE thing (id INTEGER PRIMARY KEY, who TEXT NOT NULL UNIQUE, CHECK (id > 0))',
        "INSERT INTO thing VALUES (1, 'a'), (2, 'b')",
      );
    await moveAway(project, { who });
    await inOther(
      project,
      "UPDATE thing SET who = 'c' WHERE id = 2",
      "UPDATE thing SET who = 'b' WHERE id = 1",
    );
    const columns = { who, size: { type: 'int', default: 4 } };
    await project.with(entity('Thing', columns, { store: 'other' })).generate('grow');
    await project.with(entity('Thing', columns)).generate('return');
    await project.up();
    expect(await project.rows('Thing')).toEqual([
      { id: 1, who: 'b', size: 4 },
      { id: 2, who: 'c', size: 4 },
    ]);
    expect(await project.pending()).toEqual([]);
    await expect(project.raw("INSERT INTO thing VALUES (0, 'z', 1)")).rejects.toThrow();
  });
});

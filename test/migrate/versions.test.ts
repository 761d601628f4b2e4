import { appendFileSync, readdirSync, readFileSync, rmSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { Storeweave } from '../../src/app/storeweave';
import { pendingChanges } from '../../src/migrate/pending';
import { EVERYTHING } from '../../src/query/filter';
import { Planner } from '../../src/query/planner';
import {
  describeOn,
  describeWith,
  dropStores,
  freshStore,
  storeKinds,
  testOn,
} from '../support/stores';
import { entity, Project, range } from './project';

afterAll(dropStores);

const code = { type: 'string', maxLength: 8 };
const note = { type: 'string', nullable: true };
const state = { type: 'enum', values: ['open', 'paid'] };
const Owner = entity('Owner', {});
const owner = { kind: 'manyToOne', target: () => Owner, by: 'ownerId' };
const first = () => [
  Owner,
  entity('Item', { code, note, state, price: 'int', ownerId: 'int' }, { relations: { owner } }),
];
const second = () => [
  Owner,
  entity(
    'Item',
    {
      number: { type: 'int', oldName: 'code', unique: true, description: 'Printed on the "label"' },
      state: { ...state, values: ['open', 'paid', 'void'] },
      price: { type: 'decimal', precision: 12, scale: 2 },
      ownerId: 'int',
      stock: { type: 'bigint', default: 9007199254740993n },
    },
    { relations: { owner } },
  ),
];
const itemsOf = (count: number) =>
  range(count).map((id) => ({
    id,
    code: String(100 + id),
    note: id % 2 ? `line\u2028${id}` : null,
    state: 'paid',
    price: id,
    ownerId: 1,
  }));

async function started(project: Project, count = 6) {
  await project.with(...first()).generate('start');
  await project.up();
  await project.insert('Owner', [{ id: 1 }]);
  await project.insert('Item', itemsOf(count));
  return project;
}

describe.each(storeKinds)('migrations on %s', (kind) => {
  const ITEMS = itemsOf(6);
  let project: Project;
  let backup: string;
  beforeAll(async () => {
    project = await started(await Project.on({ main: kind }));
  }, 120_000);

  test('generate drops and narrows only when told to', async () => {
    expect((await project.generate('nothing')).file).toBeUndefined();
    await expect(project.with(...second()).generate('next')).rejects.toThrow(
      /string to int.*"note".*--allow-data-loss/s,
    );
    await project.generate('next', { allowDataLoss: true });
    expect(await project.states()).toEqual(['applied', 'pending']);
  });

  test('a dry run prints statements and changes nothing', async () => {
    const lines: string[] = [];
    await project.up({ dryRun: true, log: (line) => lines.push(line) });
    expect(lines.filter((line) => line.startsWith('  ')).join('\n')).toMatch(/stock/);
    expect(await project.states()).toEqual(['applied', 'pending']);
    expect(await project.with(...first()).rows('Item')).toEqual(ITEMS);
  });

  test('up carries the rows along, after which older code is refused', async () => {
    backup = (await project.with(...second()).up({ backup: true })).backup!;
    expect(await project.rows('Item')).toEqual(
      ITEMS.map(({ id }) => ({
        id,
        number: 100 + id,
        state: 'paid',
        price: `${id}.00`,
        ownerId: 1,
        stock: 9007199254740993n,
      })),
    );
    expect(await project.status()).toMatchObject({
      migrations: [{ state: 'applied' }, { state: 'applied' }],
      differences: [],
    });
    expect((await project.push()).changes).toEqual([]);
    expect(await project.with(...first()).pending()).not.toEqual([]);
  }, 180_000);

  test('down undoes it, all but the values that were dropped', async () => {
    await project.down();
    expect(await project.rows('Item')).toEqual(ITEMS.map((row) => ({ ...row, note: null })));
    expect(await project.pending()).toEqual([]);
    expect(await project.states()).toEqual(['applied', 'pending']);
  }, 180_000);

  test('restore brings those back too, with the structure and the history', async () => {
    project.write('99999999999999-spoil', async (db) => {
      await db.table('main', 'item').delete(({ id }) => id === 2);
      await db.table('main', 'item').update(() => ({ state: 'void' }));
      await db
        .table('main', 'item')
        .insert([{ id: 50, number: 102, state: 'open', price: '0.5', owner_id: 1 }]);
    });
    await project.up();
    await project.restore(backup);
    expect(await project.rows('Item')).toEqual(ITEMS);
    expect(await project.pending()).toEqual([]);
    expect(await project.states()).toEqual(['applied', 'pending', 'pending']);
    await expect(
      project.insert('Item', [{ ...ITEMS[0], id: 60, ownerId: 9 }]),
    ).rejects.toMatchObject({
      code: 'REFERENCE_VIOLATION',
    });
  }, 180_000);

  test('a data move that fails half way resumes, and changes each row once', async () => {
    rmSync(join(project.directory, 'migrations'), { recursive: true });
    let calls = 0;
    project.write('1-cents', async (db) => {
      const items = db.table('main', 'item');
      await items.insert(
        range(514).map((id) => ({
          id: id + 6,
          code: '0',
          state: 'open',
          price: id + 6,
          owner_id: 1,
        })),
      );
      await items.update<{ price: number }>(({ price }) => {
        if (++calls === 510) throw new Error('out of luck');
        return { price: price * 100 };
      });
    });
    await expect(project.up()).rejects.toThrow(/1-cents failed: out of luck/);
    expect(await project.pending()).toEqual(['The migration 1-cents has not finished.']);
    await project.up();
    expect((await project.rows('Item')).map(({ price }) => price)).toEqual(
      range(520).map((id) => id * 100),
    );
    expect(await project.pending()).toEqual([]);
  }, 180_000);
});

describeOn(
  'sqlite',
  'postgres',
  'mysql',
)('adopted tables on %s', (kind) => {
  let project: Project;
  beforeAll(async () => {
    project = await Project.on({ main: kind });
    await project.with(Owner).raw(
      'CREATE TABLE owner (id INTEGER NOT NULL PRIMARY KEY)',
      `CREATE TABLE item (id INTEGER NOT NULL PRIMARY KEY, owner_id INTEGER NOT NULL,
        FOREIGN KEY (owner_id) REFERENCES owner (id) ON DELETE CASCADE ON UPDATE CASCADE)`,
      'CREATE TABLE visit (day INTEGER NOT NULL)',
      'INSERT INTO visit VALUES (1), (2), (3), (3), (4)',
    );
  }, 120_000);

  test('down puts a foreign key back with its actions', async () => {
    await project
      .with(Owner, entity('Item', { ownerId: 'int' }, { relations: { owner } }))
      .generate('start');
    await project.up();
    await project
      .with(Owner, entity('Item', { ownerId: 'int' }))
      .generate('loosen', { allowDataLoss: true });
    await project.up();
    await project.down();
    await project.raw(
      'INSERT INTO owner VALUES (1), (2)',
      'INSERT INTO item VALUES (1, 1), (2, 2)',
      'DELETE FROM owner WHERE id = 1',
      'UPDATE owner SET id = 3',
    );
    expect(await project.rows('Item')).toEqual([{ id: 2, ownerId: 3 }]);
  });

  test('rows that share a stand-in key are never skipped between pages', async () => {
    const Visit = entity('Visit', {}, { key: { day: 'int' }, managed: false, readOnly: true });
    await project.with(Visit).open(async ({ model, coordinator }) => {
      const page = async (range: object) => {
        const query = { entity: model.entity('Visit'), filter: EVERYTHING, order: [], ...range };
        return (await new Planner(coordinator.begin(), { maxScanRows: 100 }).page(query))[0]!;
      };
      const { edges } = await page({ first: 5 });
      expect(edges.map(({ row }) => row.day)).toEqual([1, 2, 3, 3, 4]);
      expect((await page({ first: 2 })).hasNextPage).toBe(true);
      for (const range of [{ first: 3 }, { last: 2 }, { first: 1, after: edges[2]!.cursor }]) {
        await expect(page(range)).rejects.toThrow(/same key \(day\).*limit and offset/);
      }
    });
  });
});

describeWith('sqlite')('migrations, whatever the store', () => {
  const fresh = async () => started(await Project.on({ main: 'sqlite' }));

  test('the file reads as a person would write it', async () => {
    const project = (await fresh()).with(...second());
    const { file } = await project.generate('Price in Cents', { allowDataLoss: true });
    expect(file).toMatch(/migrations\/\d{14}-price-in-cents\.ts$/);
    const source = readFileSync(file!, 'utf8');
    expect(source).toContain("  await db.table('main', 'item').renameColumn('code', 'number');\n");
    expect(source).toContain(
      "  await db.table('main', 'item').addIndex(['number'], { unique: true });\n",
    );
    expect(source).toMatch(
      /\/\/ Loses or narrows data\..*"note"\.\n {2}await db.table\('main', 'item'\).dropColumn\('note'\);/,
    );
  });

  test('a likely rename is pointed out even when drops are allowed', async () => {
    const renamed = entity(
      'Item',
      { code, remark: note, state, price: 'int', ownerId: 'int' },
      { relations: { owner } },
    );
    const project = (await fresh()).with(Owner, renamed);
    await expect(project.generate('x', { allowDataLoss: true })).rejects.toThrow(
      'add { oldName: "note" } to Item.remark',
    );
    expect(
      (await project.generate('x', { allowDataLoss: true, renames: false })).changes,
    ).toHaveLength(2);
  });

  test('a change that was pushed in development still gets its migration, which then runs there too', async () => {
    const project = (await fresh()).with(...second());
    await project.push({ allowDataLoss: true });
    expect((await project.generate('next', { allowDataLoss: true })).file).toBeDefined();
    await project.up();
    expect(await project.rows('Item')).toHaveLength(6);
    expect(await project.pending()).toEqual([]);
  });

  testOn(
    'sqlite',
    'postgres',
    'redis',
  )('migrations that began on pushed SQLite tables also set up an empty %s', async (kind) => {
    const project = (await Project.on({ main: 'sqlite' })).with(...first());
    await project.push();
    await project.with(...second()).generate('next', { allowDataLoss: true });
    project.urls = { main: (await freshStore(kind)).url };
    await project.up();
    expect(await project.pending()).toEqual([]);
  });

  test('of several processes, one migrates and the others wait for it', async () => {
    const project = await fresh();
    project.write('99999999999999-double', (db) =>
      db.raw('main', 'UPDATE item SET price = price * ?', [2]),
    );
    const results = await Promise.all(range(3).map(() => project.up()));
    expect(results.flatMap(({ migrations }) => migrations)).toEqual(['99999999999999-double']);
    expect((await project.rows('Item')).map(({ price }) => price)).toEqual([2, 4, 6, 8, 10, 12]);
  });

  test('a corrected file goes on from the step that failed', async () => {
    const project = await fresh();
    const write = (table: string) =>
      project.write('99999999999999-raw', async (db) => {
        await db.raw('main', 'UPDATE item SET price = price + 1');
        await db.raw('main', `UPDATE ${table} SET note = 'done'`);
      });
    write('itme');
    await expect(project.up()).rejects.toThrow(/itme/);
    write('item');
    await project.up();
    expect((await project.rows('Item'))[0]).toMatchObject({ price: 2, note: 'done' });
    await expect(project.down()).rejects.toThrow('has no "down"');
  });

  test('a file that was edited after it ran stops the next run', async () => {
    const project = await fresh();
    const folder = join(project.directory, 'migrations');
    appendFileSync(join(folder, readdirSync(folder)[0]!), '// edited\n');
    expect(await project.states()).toEqual(['edited']);
    await expect(project.up()).rejects.toThrow(/checksum of \d+-start has changed/);
    await project.up({ acceptEdits: true });
    expect(await project.states()).toEqual(['applied']);
  });

  test('goes up and down to a named migration, and serving waits for those that have not run', async () => {
    const project = await fresh();
    const ran: string[] = [];
    for (const name of ['a', 'b', 'c']) {
      project.write(
        `99999999999999-${name}`,
        async () => void ran.push(name),
        async () => void ran.push(`-${name}`),
      );
    }
    await project.up({ to: 'b' });
    const waiting = await project.open(({ stores }) =>
      pendingChanges(stores, join(project.directory, 'migrations')),
    );
    expect(waiting).toEqual(['The migration 99999999999999-c has not run.']);
    await project.down({ to: 'start' });
    await project.up({ recordOnly: true });
    expect(ran).toEqual(['a', 'b', '-b', '-a']);
    expect(await project.states()).toEqual(['applied', 'applied', 'applied', 'applied']);
    await expect(project.up({ to: 'd' })).rejects.toThrow('There is no migration "d"');
  });

  test('an embedded store is backed up unasked, raw statements included, and a restore can be undone', async () => {
    const project = await fresh();
    project.write('99999999999999-wipe', async (db) => {
      await db.raw('main', 'DROP TABLE item');
      await db.table('main', 'owner').rename('keeper');
    });
    const { backup } = await project.up();
    const undo = await project.restore(backup!);
    expect(await project.rows('Item')).toEqual(itemsOf(6));
    expect(await project.pending()).toEqual([]);
    await project.restore(undo.backup!);
    expect(await project.raw('SELECT id FROM keeper')).toEqual([{ id: 1 }]);

    truncateSync(join(backup!, '1.jsonl.gz'), 30);
    await expect(project.restore(backup!)).rejects.toThrow(/is damaged.*Nothing was restored/);
    await expect(project.restore('nowhere')).rejects.toThrow(/is not a backup/);
  });

  test('update sees a date or bytes that its function changed in place', async () => {
    const project = await Project.on({ main: 'sqlite' });
    await project.with(entity('Item', { at: 'timestamp', blob: 'bytes' })).push();
    await project.insert('Item', [{ id: 1, at: new Date(0), blob: new Uint8Array([1]) }]);
    project.write('1-in-place', (db) =>
      db.table('main', 'item').update<{ at: Date; blob: Uint8Array }>(({ at, blob }) => {
        at.setUTCFullYear(2000);
        return { at, blob: blob.fill(2) };
      }),
    );
    await project.up();
    expect(await project.rows('Item')).toEqual([
      { id: 1, at: new Date('2000-01-01'), blob: new Uint8Array([2]) },
    ]);
  });

  test.each([
    [
      (db) => db.table('main', 'item').addColumn('x', { type: 'int', nulable: true }),
      'Did you mean "nullable"?',
    ],
    [
      (db) => db.table('main', 'item').addColumn('x', { type: 'int' }),
      'has rows, and the new column "x" is required',
    ],
    [(db) => db.table('main', 'item').update(() => ({ prize: 1 })), 'Did you mean "price"?'],
    [(db) => db.table('main', 'item').update(() => ({ id: 77 })), 'cannot change the key'],
    [(db) => db.table('main', 'item').renameColumn('code', 'note'), 'as "note" exists'],
    [(db) => db.table('main', 'items').dropColumn('code'), 'There is no table main.items'],
    [(db) => db.table('mian', 'item').drop(), 'There is no store "mian"'],
  ] as [(db: any) => Promise<void>, string][])(
    'a faulty step is named, and leaves the rows alone: %#',
    async (up, message) => {
      const project = await fresh();
      project.write('99999999999999-faulty', up);
      await expect(project.up()).rejects.toThrow(message);
      expect(await project.rows('Item')).toEqual(itemsOf(6));
      expect(await project.pending()).toEqual([]);
    },
  );

  test('the same runs from an app', async () => {
    const { directory, urls } = await Project.on({ main: 'sqlite' });
    const app = await Storeweave.open({
      entities: first(),
      stores: urls,
      directory,
      migrations: { directory: 'db' },
    });
    try {
      expect((await app.migrations.generate('start')).file).toContain(join(directory, 'db'));
      expect((await app.migrations.up()).migrations).toHaveLength(1);
      expect(await app.transact((session) => session.count(Owner))).toBe(0);
    } finally {
      await app.close();
    }
  });
});

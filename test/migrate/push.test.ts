import { StoreweaveError } from '../../src/errors/storeweave-error';
import { describeWith, dropStores, storeKinds } from '../support/stores';
import { entity, Project, range } from './project';

afterAll(dropStores);

const title = { type: 'string', maxLength: 8 };
const year = { type: 'int', nullable: true };
const BOOKS = range(12).map((id) => ({
  id,
  title: `book ${id}`,
  year: id === 1 ? null : 2000 + (id % 6),
}));

describe.each(storeKinds)('push on %s', (kind) => {
  let project: Project;
  const book = (columns: object = {}, options: object = {}) =>
    entity('Book', { title, year, ...columns }, options);
  beforeAll(async () => {
    project = await Project.on({ main: kind });
  });

  test('several servers push at once, and one of them does the work', async () => {
    project.with(book());
    // One process at a time may open a DuckDB file.
    const results = await (kind === 'duckdb'
      ? project.open((_, migrations) => Promise.all(range(3).map(() => migrations.push())))
      : Promise.all(range(3).map(() => project.push())));
    expect(results.flatMap(({ changes }) => changes)).toEqual(['main.book: create the table']);
    expect(await project.pending()).toEqual([]);
    await project.insert('Book', BOOKS);
  }, 120_000);

  test.each([
    ['a shorter string', { title: { ...title, maxLength: 7 } }, /"title" shrinks to a length of 7/],
    ['another type', { title: 'int' }, /"title" changes from string to int/],
    ['a column that becomes required', { year: 'int' }, /"year" becomes required/],
    [
      'a required column with no default',
      { pages: 'int' },
      /"pages" is required. Give it a constant default/,
    ],
  ])('refuses %s, and changes nothing', async (_, columns, message) => {
    project.with(book({ note: { type: 'string', nullable: true }, ...columns }));
    await expect(project.push()).rejects.toThrow(message);
    expect(await project.pending()).toContain('main.book: add the column "note"');
    expect(await project.with(book()).rows('Book')).toEqual(BOOKS);
  });

  test('refuses to make a column unique while rows share a value', async () => {
    await expect(project.with(book({ year: { ...year, unique: true } })).push()).rejects.toThrow(
      /share/,
    );
    expect(await project.with(book()).pending()).toEqual([]);
  });

  // DuckDB has one process only.
  (kind === 'duckdb' ? test.skip : test)(
    'a server that goes on running keeps up an index that it does not know',
    async () => {
      const newer = book({ year: { ...year, index: true }, shelf: year });
      const added = { id: 20, title: 'late', year: 1999 };
      await project.with(book()).open(async ({ model, coordinator }) => {
        const Book = model.entity('Book');
        await coordinator.run((unit) => unit.insert(Book, { ...added, id: 21, year: 1 }));
        await project.with(newer).push();
        await coordinator.run((unit) => unit.insert(Book, added));
        expect(await project.rows('Book', { year: { eq: 1999 } }, 3)).toEqual([
          { ...added, shelf: null },
        ]);
        await coordinator.run((unit) => [20, 21].forEach((id) => unit.delete(Book, { id })));
      });
      expect(await project.with(book()).pending()).toEqual([]);
      expect((await project.push()).changes).toEqual([]);
    },
  );

  test('adds, fills, renames, widens and indexes, with the rows intact, also when cut short', async () => {
    const columns = {
      name: { ...title, maxLength: 9, oldName: 'title', unique: true },
      year: { type: 'bigint', default: 0n, index: true },
      state: { type: 'enum', values: ['new', 'used'], default: 'used' },
      version: { role: 'version' },
    };
    project.with(entity('Volume', columns, { oldName: 'Book', description: "It's a volume" }));
    expect(await project.pending()).toContain('main.book: rename the table to "volume"');
    const cutShort = project.open(({ stores }, migrations) => {
      const { structure } = stores.named('main').store;
      const apply = structure.apply.bind(structure);
      structure.apply = async (change) => {
        await apply(change);
        if (change.kind === 'renameColumn') {
          throw new StoreweaveError('STORE_UNAVAILABLE', 'The answer was lost.');
        }
      };
      return migrations.push();
    });
    await expect(cutShort).rejects.toThrow('The answer was lost.');
    expect(await project.pending()).toContain('main: a change to "volume" has not finished.');
    await project.push();
    const rows = BOOKS.map((row) => ({
      id: row.id,
      name: row.title,
      year: BigInt(row.year ?? 0),
      state: 'used',
      version: 1,
    }));
    expect(await project.rows('Volume')).toEqual(rows);
    expect(await project.rows('Volume', { year: { eq: 2003n } }, 3)).toEqual([rows[2], rows[8]]);
    await expect(project.insert('Volume', [{ ...rows[0], id: 99 }])).rejects.toMatchObject({
      code: 'UNIQUE_VIOLATION',
    });
    expect(await project.pending()).toEqual([]);
    expect((await project.push()).changes).toEqual([]);

    const older = (changed: object) =>
      project.with(entity('Volume', { ...columns, ...changed })).pending();
    expect(await older({ name: { ...title, unique: true }, year: { type: 'bigint' } })).toEqual([]);
    expect(await older({ year: 'int' })).toEqual([
      expect.stringMatching(/"year" changes from bigint to int/),
    ]);
    expect(await older({ state: { type: 'enum', values: ['used'] } })).toEqual([
      expect.stringMatching(/no longer allows "new"/),
    ]);
  }, 180_000);
});

describeWith('sqlite')('push, whatever the store', () => {
  const filled = async () => {
    const project = (await Project.on({ main: 'sqlite' })).with(entity('Book', { title, year }));
    await project.push();
    await project.insert('Book', BOOKS);
    return project;
  };

  test('leaves a column that the entity no longer has, until it is told to drop it', async () => {
    const project = (await filled()).with(entity('Book', { title }));
    expect(await project.push()).toEqual({
      changes: [],
      leftAlone: ['main.book: no property uses the column "year"'],
    });
    expect(await project.pending()).toEqual([]);
    expect(await project.raw('SELECT count(year) AS n FROM book')).toEqual([{ n: 11 }]);
    await project.push({ allowDataLoss: true });
    expect(await project.raw('SELECT * FROM book WHERE id = 2')).toEqual([
      { id: 2, title: 'book 2' },
    ]);
  });

  test('refuses to serve without a column that every insert needs', async () => {
    const project = (await filled()).with(entity('Book', { year }));
    expect(await project.pending()).toEqual([
      'main.book: the column "title" is required, and Book has no property for it',
    ]);
    await expect(project.push()).rejects.toThrow(/"title" is required.*--allow-data-loss/s);
  });

  test('points out likely renames', async () => {
    const project = await filled();
    await expect(project.with(entity('Volume', { title, year })).push()).rejects.toThrow(
      'add { oldName: "book" } to Volume',
    );
    await expect(project.with(entity('Book', { title, printed: year })).push()).rejects.toThrow(
      'add { oldName: "year" } to Book.printed',
    );
    expect((await project.push({ renames: false })).changes).toEqual([
      'main.book: add the column "printed"',
    ]);
  });

  test('goes on refusing a likely rename in a table that somebody else made', async () => {
    const project = (await Project.on({ main: 'sqlite' })).with(entity('Book', { printed: year }));
    await project.raw(
      'CREATE TABLE book (id INTEGER PRIMARY KEY, year INTEGER)',
      'INSERT INTO book VALUES (1, 1999)',
    );
    await expect(project.push()).rejects.toThrow('oldName');
    await expect(project.push()).rejects.toThrow('oldName');
  });

  test('serves a table that was looser than its entity from the start, and leaves it so', async () => {
    const project = (await Project.on({ main: 'sqlite' })).with(entity('Book', { title, year }));
    await project.raw(
      'CREATE TABLE book (id INTEGER PRIMARY KEY, title VARCHAR(50), year INTEGER)',
    );
    expect(await project.pending()).toEqual([]);
    for (const _ of range(2)) {
      expect(await project.push()).toEqual({
        changes: [],
        leftAlone: [expect.stringContaining('"title" shrinks')],
      });
    }
    await expect(project.with(entity('Book', { title, year: 'int' })).push()).rejects.toThrow(
      '"year" becomes required',
    );
  });

  test('does not share one random default between rows', async () => {
    const project = await filled();
    const token = { type: 'uuid', default: () => crypto.randomUUID() };
    await expect(project.with(entity('Book', { title, year, token })).push()).rejects.toThrow(
      /constant default/,
    );
  });

  test('lifts a unique rule that the entity has given up', async () => {
    const project = await filled();
    await project.with(entity('Book', { title: { ...title, unique: true }, year })).push();
    await project.with(entity('Book', { title, year })).push();
    await project.insert('Book', [{ ...BOOKS[0], id: 99 }]);
  });

  test('refuses another key', async () => {
    const project = (await filled()).with(entity('Book', { year }, { key: { id: 'int', title } }));
    await expect(project.push({ allowDataLoss: true })).rejects.toThrow(
      'its key is (id), and that of Book is (id, title)',
    );
  });

  test('a made link follows the rename of one of its ends', async () => {
    const linked = (name: string, options = {}) => {
      const Tag = entity('Tag', {});
      return [
        Tag,
        entity(
          name,
          {},
          { ...options, relations: { tags: { kind: 'manyToMany', target: () => Tag } } },
        ),
      ];
    };
    const project = (await Project.on({ main: 'sqlite' })).with(...linked('Book'));
    await project.push();
    await project.raw(
      'INSERT INTO book VALUES (1)',
      'INSERT INTO tag VALUES (2)',
      'INSERT INTO book_tag VALUES (1, 2)',
    );
    await project.with(...linked('Volume', { oldName: 'Book' })).push();
    expect(await project.rows('TagVolumeLink')).toEqual([{ tagId: 2, volumeId: 1 }]);
    expect(await project.pending()).toEqual([]);
  });

  test('names an unmanaged table that is missing or lacks a column, and leaves it alone', async () => {
    const project = (await filled()).with(
      entity('Book', { title, pages: 'int' }, { managed: false }),
      entity('Report', {}, { managed: false }),
    );
    expect((await project.push({ allowDataLoss: true })).changes).toEqual([]);
    expect(await project.pending()).toEqual([
      expect.stringContaining('main.book has no column "pages" for Book.pages'),
      expect.stringContaining('main.report does not exist'),
    ]);
  });

  test('a dry run prints the statements and makes no file', async () => {
    const project = (await Project.on({ main: 'sqlite' })).with(entity('Book', { title }));
    const lines: string[] = [];
    await project.push({ dryRun: true, log: (line) => lines.push(line) });
    expect(lines.join('\n')).toMatch(/CREATE TABLE.*"book"/i);
    expect(await project.pending()).toEqual(['main.book: create the table']);
  });
});

describe.each([
  ['sqlite', 'main'],
  ['sqlite', 'other'],
] as const)('a new reference in %s to the store %s', (kind, store) => {
  test('is checked over the rows that are there', async () => {
    const Author = entity('Author', {}, { store });
    const book = (options = {}) => entity('Book', { authorId: year }, options);
    const project = (await Project.on({ main: kind, other: kind })).with(Author, book());
    await project.push();
    await project.insert('Author', [{ id: 1 }]);
    await project.insert(
      'Book',
      [1, null, 7].map((authorId, id) => ({ id, authorId })),
    );

    project.with(
      Author,
      book({ relations: { author: { kind: 'manyToOne', target: () => Author, by: 'authorId' } } }),
    );
    await expect(project.push()).rejects.toThrow(
      store === 'main' ? /do not exist/ : /author_id 7, which is not in other.author/,
    );
    expect(await project.pending()).toEqual([
      `main.book: add the reference from (author_id) to ${store}.author`,
    ]);
    await project.insert('Author', [{ id: 7 }]);
    await project.push();
    expect(await project.pending()).toEqual([]);
  });
});

// What a table has besides its entity's columns outlives a change to one of them.
import { Binary, Decimal128, Double, Long, MongoClient, ObjectId } from 'mongodb';
import type { EntityClass } from '../../src/model/model';
import {
  describeOn,
  describeWith,
  dropStores,
  storeKinds,
  type StoreKind,
} from '../support/stores';
import { entity, Project } from './project';

afterAll(dropStores);

const optional = (type: string, options = {}) => ({ type, nullable: true, ...options });

async function adopt(kind: StoreKind, statements: string[], columns: object, options = {}) {
  const project = (await Project.on({ main: kind })).with(entity('Note', columns, options));
  await project.raw(...statements);
  await project.push();
  const change = (changed: object, more = {}) =>
    project
      .with(entity('Note', { ...columns, ...changed }, { ...options, ...more }))
      .push({ allowDataLoss: true });
  return { project, change };
}

describeWith('sqlite')('a rebuild in SQLite', () => {
  test('keeps row ids, so that a full-text index finds the same rows', async () => {
    const { project, change } = await adopt(
      'sqlite',
      [
        'CREATE TABLE note (id TEXT PRIMARY KEY, body TEXT NOT NULL, rowid TEXT)',
        "INSERT INTO note (_rowid_, id, body) VALUES (3, 'c', 'cherry'), (70, 'a', 'apple'), (9007199254740993, 'b', 'pear')",
        "CREATE VIRTUAL TABLE search USING fts5(body, content='note', content_rowid='_rowid_')",
        "INSERT INTO search (search) VALUES ('rebuild')",
      ],
      { body: 'string' },
      { key: { id: 'string' } },
    );
    await change({ body: optional('string') });
    const found =
      "SELECT id FROM note WHERE _rowid_ IN (SELECT rowid FROM search('apple OR pear')) ORDER BY id";
    expect(await project.raw(found)).toEqual([{ id: 'a' }, { id: 'b' }]);
  });

  test('keeps the counter, comments, clauses, children, triggers and views', async () => {
    const { project, change } = await adopt(
      'sqlite',
      [
        `CREATE TABLE Note (
           id INTEGER PRIMARY KEY AUTOINCREMENT, -- Never reused.
           code VARCHAR(8) /* Short, */ NOT NULL ON CONFLICT IGNORE COLLATE NOCASE DEFAULT (lower('AB')) CHECK (code <> 'no'),
           loud TEXT AS (upper(code)),
           extra -- No type.
         )`,
        'CREATE TABLE remark (note INTEGER REFERENCES Note ON DELETE CASCADE)',
        'CREATE TRIGGER noted AFTER INSERT ON Note BEGIN INSERT INTO remark VALUES (new.id); END',
        'CREATE VIEW codes AS SELECT id, code, loud, extra FROM Note',
        "INSERT INTO Note (id, code, extra) VALUES (1, 'x', 1.5), (50, 'y', NULL)",
        'DELETE FROM Note WHERE id = 50',
      ],
      { code: { type: 'string', maxLength: 8 } },
    );
    await change({ code: { type: 'string', maxLength: 20 } });
    await project.raw('INSERT INTO Note DEFAULT VALUES', 'INSERT INTO Note (code) VALUES (NULL)');
    expect(await project.raw("SELECT * FROM codes WHERE code IN ('X', 'AB')")).toEqual([
      { id: 1, code: 'x', loud: 'X', extra: 1.5 },
      { id: 51, code: 'ab', loud: 'AB', extra: null },
    ]);
    expect(await project.raw('SELECT note FROM remark')).toEqual([{ note: 1 }, { note: 51 }]);
    expect(await project.raw("SELECT sql FROM sqlite_schema WHERE name = 'Note'")).toEqual([
      {
        sql: expect.stringMatching(
          /Never reused.*VARCHAR\(20\).*CHECK \(code <> 'no'\).*Short,.*No type/s,
        ),
      },
    ]);
  });
});

describeWith('duckdb')('a rebuild in DuckDB', () => {
  test('keeps sequences, comments, indexes, views and columns outside the model', async () => {
    const { project, change } = await adopt(
      'duckdb',
      [
        'CREATE SEQUENCE ids START 40',
        "CREATE TABLE note (id INTEGER PRIMARY KEY DEFAULT nextval('ids'), size INTEGER NOT NULL, extra TINYINT DEFAULT 1 + 2)",
        "COMMENT ON COLUMN note.extra IS 'Theirs'",
        "COMMENT ON COLUMN note.id IS 'Counted'",
        'CREATE INDEX by_extra ON note (extra)',
        "COMMENT ON INDEX by_extra IS 'For reports'",
        'CREATE UNIQUE INDEX by_both ON note (size, extra)',
        'CREATE INDEX by_id ON note (id)',
        'CREATE VIEW notes AS FROM note',
        'INSERT INTO note (size) VALUES (1)',
      ],
      { size: 'int' },
    );
    const indexes =
      "SELECT index_name, comment, is_unique FROM duckdb_indexes() WHERE table_name = 'note' ORDER BY 1";
    const columns =
      "SELECT data_type, comment, column_default FROM duckdb_columns() WHERE table_name = 'note'";
    const before = [await project.raw(indexes), await project.raw(columns)];
    await change({ size: optional('int') });
    expect([await project.raw(indexes), await project.raw(columns)]).toEqual(before);
    expect(await project.raw('INSERT INTO note DEFAULT VALUES', 'FROM notes ORDER BY id')).toEqual([
      { id: 40, size: 1, extra: 3 },
      { id: 41, size: null, extra: 3 },
    ]);
  });
});

describeWith('mysql')('a changed column in MySQL', () => {
  test('keeps its check, collation, default and clock, and filling it stamps no row', async () => {
    const columns = {
      size: 'int',
      colour: { type: 'string', maxLength: 8 },
      salt: { type: 'bytes', maxLength: 4 },
      seen: 'timestamp',
      pages: optional('int'),
    };
    const { project, change } = await adopt(
      'mysql',
      [
        `CREATE TABLE note (
           id INT PRIMARY KEY, size INT NOT NULL INVISIBLE DEFAULT 1 CHECK (size > 0),
           colour VARCHAR(8) COLLATE latin1_german1_ci NOT NULL, salt VARBINARY(4) NOT NULL DEFAULT 'ab',
           seen DATETIME(3) NOT NULL DEFAULT '2001-01-01' ON UPDATE CURRENT_TIMESTAMP(3), pages INT)`,
        "INSERT INTO note (id, colour) VALUES (1, 'red')",
      ],
      columns,
    );
    await change({
      size: optional('int', { name: 'amount', oldName: 'size' }),
      colour: { type: 'enum', values: ['red', 'blue'] },
      salt: optional('bytes', { maxLength: 4 }),
      seen: optional('timestamp'),
      pages: { type: 'int', default: 0 },
    });
    const [created] = (await project.raw('SHOW CREATE TABLE note')) as [Record<string, string>];
    for (const kept of [
      /`amount`.*INVISIBLE.*CHECK \(`amount` > 0\)/s,
      /latin1_german1_ci/,
      /DEFAULT 'ab'/,
      /ON UPDATE/,
    ]) {
      expect(created['Create Table']).toMatch(kept);
    }
    expect(await project.rows('Note')).toMatchObject([{ pages: 0, seen: new Date('2001-01-01') }]);
  });
});

describeWith('postgres')('a changed column in PostgreSQL', () => {
  test('keeps its collation, and a widened serial counts on', async () => {
    const { project, change } = await adopt(
      'postgres',
      [
        'CREATE TABLE note (id serial PRIMARY KEY, code varchar(8) COLLATE "POSIX", name varchar(8))',
      ],
      { code: optional('string', { maxLength: 8 }), name: optional('string', { maxLength: 8 }) },
    );
    await change({ code: optional('string'), name: optional('string') }, { key: { id: 'bigint' } });
    const collations =
      "SELECT collation_name FROM information_schema.columns WHERE table_name = 'note' AND data_type = 'text'";
    expect(await project.raw(`${collations} ORDER BY column_name`)).toEqual([
      { collation_name: 'POSIX' },
      { collation_name: null },
    ]);
    await project.raw(
      "SELECT setval('note_id_seq', 2147483647)",
      'INSERT INTO note DEFAULT VALUES',
    );
    expect(await project.rows('Note')).toMatchObject([{ id: 2147483648n }]);
  });
});

describeWith('mongodb')('a changed field in MongoDB', () => {
  test('keeps the BSON types of its values', async () => {
    const project = await Project.on({ main: 'mongodb' });
    const client = await MongoClient.connect(project.urls.main!);
    try {
      const notes = client.db().collection<{ _id: number }>('note');
      const data = {
        by: new ObjectId(),
        at: new Date(0),
        sum: new Decimal128('1.50'),
        big: new Long(7),
        raw: new Binary(),
      };
      await notes.insertOne({ _id: 1, data, size: new Double(3) } as never);
      const stored = () =>
        notes
          .findOne({}, { raw: true })
          .then((bytes) => Buffer.from(bytes as never).toString('hex'));
      const before = await stored();
      await project
        .with(entity('Note', { data: 'json', size: 'int' }))
        .push({ allowDataLoss: true });
      await project.with(entity('Note', { data: optional('json'), size: optional('int') })).push();
      expect(await stored()).toBe(before);
    } finally {
      await client.close();
    }
  });
});

describeOn('mongodb', 'redis')('a rename in %s', (kind) => {
  test('does not write over a field outside the model', async () => {
    const project = (await Project.on({ main: kind })).with(entity('Note', { body: 'string' }));
    await project.push();
    // These stores take a field that their catalogue lacks, as they would from another application.
    const theirs = entity('Note', { body: 'string', words: 'string' });
    const rows = [{ id: 1, body: 'ours', words: 'theirs' }];
    await project.with(theirs).insert('Note', rows);
    project.with(entity('Note', { words: { type: 'string', oldName: 'body' } }));
    await expect(project.push()).rejects.toThrow('already have a field "words"');
    expect(await project.with(theirs).rows('Note')).toEqual(rows);
  });
});

describe.each(storeKinds)('a conversion on %s', (kind) => {
  test('that would cut a value is refused before any other change is made', async () => {
    const columns = { code: 'string', big: 'bigint' };
    const project = (await Project.on({ main: kind })).with(entity('Note', columns));
    await project.push();
    const rows = [{ id: 1, code: '0171', big: 9007199254740993n }];
    await project.insert('Note', rows);
    for (const changed of [{ code: 'int' }, { big: 'float' }]) {
      project.with(entity('Note', { ...columns, ...changed }));
      await expect(project.push({ allowDataLoss: true })).rejects.toThrow(/fit/);
      project.with(entity('Memo', { ...columns, ...changed }, { oldName: 'Note' }));
      await expect(project.push({ allowDataLoss: true })).rejects.toThrow(/fit/);
    }
    expect(await project.with(entity('Note', columns)).rows('Note')).toEqual(rows);
  });
});

describeOn('mongodb', 'redis')('filling nulls in %s', (kind) => {
  test('makes no duplicates in a unique column, and no orphans', async () => {
    const entities = (changed = {}) => {
      const columns = {
        code: optional('int', { unique: true }),
        parentId: optional('int'),
        ...changed,
      };
      const Note: EntityClass = entity('Note', columns, {
        relations: { parent: { kind: 'manyToOne', target: () => Note, by: 'parentId' } },
      });
      return Note;
    };
    const project = (await Project.on({ main: kind })).with(entities());
    await project.push();
    const rows = [1, 2].map((id) => ({ id, code: null, parentId: null }));
    await project.insert('Note', rows);
    await expect(
      project.with(entities({ code: { type: 'int', unique: true, default: 0 } })).push(),
    ).rejects.toThrow(/share a value/);
    await expect(
      project.with(entities({ parentId: { type: 'int', default: 9 } })).push(),
    ).rejects.toThrow(/parent_id 9/);
    expect(await project.with(entities()).rows('Note')).toEqual(rows);
  });
});

describeWith('sqlite')('a push to two stores', () => {
  test('changes neither when the rows of one refuse it', async () => {
    const project = await Project.on({ main: 'sqlite', other: 'sqlite' });
    const entities = (code: string, columns = {}) => [
      entity('Note', { code }),
      entity('Tag', columns, { store: 'other' }),
    ];
    await project.with(...entities('string')).push();
    await project.insert('Note', [{ id: 1, code: 'one' }]);
    project.with(...entities('int', { size: 'int' }));
    await expect(project.push({ allowDataLoss: true })).rejects.toThrow(/fit/);
    expect(await project.with(...entities('string')).pending()).toEqual([]);
  });
});

describe.each(storeKinds.filter((kind) => kind !== 'redis' && kind !== 'cassandra'))(
  'a key on %s',
  (kind) => {
    test('becomes text together with the columns that refer to it', async () => {
      const entities = (type: string) => {
        const Author = entity('Author', {}, { key: { id: type } });
        const relations = { author: { kind: 'manyToOne', target: () => Author, by: 'authorId' } };
        return [Author, entity('Note', { authorId: type }, { relations })];
      };
      const project = (await Project.on({ main: kind })).with(...entities('int'));
      await project.push();
      await project.insert('Author', [{ id: 7 }]);
      await project.insert('Note', [{ id: 1, authorId: 7 }]);
      await project.with(...entities('string')).push({ allowDataLoss: true });
      expect(await project.pending()).toEqual([]);
      expect(await project.rows('Note', { author: { id: { eq: '7' } } })).toEqual([
        { id: 1, authorId: '7' },
      ]);
    });
  },
);

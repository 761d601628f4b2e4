import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { copyFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { transformSync } from '@swc/core';
import { parse } from 'graphql';
import { MongoClient, ObjectId } from 'mongodb';
import * as storeweave from '../../src';
import { pendingChanges } from '../../src/migrate/pending';
import { withoutSecrets } from '../../src/migrate/pull/print-config';
import { pull, type PullResult } from '../../src/migrate/pull/pull';
import { chinookFolder, hasChinook } from '../support/chinook';
import {
  describeWith,
  dropStores,
  hasStores,
  temporaryFolder,
  type StoreKind,
} from '../support/stores';
import { CASSANDRA_SCHEMA, HOSTILE, SQL_SCHEMAS } from './awkward-schemas';
import { entity, Project } from './project';

afterAll(dropStores);

const root = resolve(__dirname, '../..');
const everything = temporaryFolder();

/** Runs the written files against this copy of the package. */
function load(path: string, cache = new Map<string, any>()): any {
  if (cache.has(path)) return cache.get(path);
  const exports = {};
  cache.set(path, exports);
  const jsc = {
    target: 'es2022',
    parser: { syntax: 'typescript', decorators: true },
    transform: { legacyDecorator: true },
  } as const;
  const { code } = transformSync(readFileSync(path, 'utf8'), { jsc, module: { type: 'commonjs' } });
  const need = (name: string) =>
    name === 'storeweave'
      ? storeweave
      : name.startsWith('.')
        ? load(join(dirname(path), name.replace(/js$/, 'ts')), cache)
        : jest.requireActual(name);
  new Function('exports', 'require', code)(exports, need);
  return exports;
}

async function database(kind: StoreKind, statements: string[]) {
  const project = (await Project.on({ main: kind })).with(entity('Unused', {}));
  await project.raw(...statements);
  return project.urls.main!;
}

async function serve({ config }: PullResult, url: string) {
  const app = await storeweave.Storeweave.open({
    ...load(config).default,
    stores: { database: url },
    directory: dirname(config),
  });
  const ask = async (source: string) => {
    const { data, errors } = await app.parts.api.execute({
      document: parse(source),
      source,
      user: null,
    } as never);
    expect(errors).toBeUndefined();
    return JSON.parse(JSON.stringify(data));
  };
  return { app, ask };
}

const pullTo = (name: string, url: string) =>
  pull(url, { out: join(everything, name), public: true });
const sourceOf = ({ config }: PullResult, file: string) =>
  readFileSync(join(dirname(config), 'entities', `${file}.ts`), 'utf8');

describe.each(Object.entries(SQL_SCHEMAS).filter(([kind]) => hasStores(kind as StoreKind)))(
  'an awkward schema in %s',
  (kind, statements) => {
    let result: PullResult;
    let served: Awaited<ReturnType<typeof serve>>;
    beforeAll(async () => {
      const url = await database(kind as StoreKind, statements);
      result = await pullTo(kind, url);
      served = await serve(result, url);
    });
    afterAll(() => served?.app.close());

    test('is left as it was, is ready to serve, and needs no migration', async () => {
      const { stores } = served.app.parts;
      expect(await served.app.migrations.generate('nothing')).toEqual({ changes: [], remarks: [] });
      expect(await pendingChanges(stores)).toEqual([]);
      const tables = await stores.named('database').store.structure.inspect();
      expect(tables.filter(({ name }) => name.startsWith('storeweave'))).toEqual([]);
    });

    test('has its relations, views and keyless tables', async () => {
      const data = await served.ask(`{
      user(userId: 2) { fullName select constructorValue price boss { fullName usersByBoss { userId } } groups { dataValue }
        profile { xY } ordersBySeller { buyer { fullName } orderLines { order { no } } } }
      userGroups { column2Fa users { userId } }
      staffList { id name }
      logs(orderBy: [{ line: DESC }, { level: ASC }]) { line level }
    }`);
      expect(data).toEqual({
        user: {
          ...{ fullName: 'Bob', select: 7, constructorValue: "it's", price: '1.50' },
          ...{
            boss: { fullName: 'Ann', usersByBoss: [{ userId: 2 }] },
            groups: [{ dataValue: 5 }],
            profile: { xY: 'hello' },
          },
          ordersBySeller: [{ buyer: { fullName: 'Ann' }, orderLines: [{ order: { no: 1 } }] }],
        },
        userGroups: [{ column2Fa: false, users: [{ userId: 2 }] }],
        staffList: [
          { id: 1, name: 'Ann' },
          { id: 2, name: 'Bob' },
        ],
        logs: [
          { line: 'same', level: 1 },
          { line: 'same', level: 1 },
          { line: 'same', level: null },
          { line: 'other', level: 2 },
        ],
      });
      expect(Object.keys(served.app.schema.getMutationType()!.getFields())).not.toContain(
        'createLog',
      );
    });

    test('takes writes, with its defaults and keys', async () => {
      const data = await served.ask(`mutation {
      createUser(data: { fullName: "Cy", groups: { connect: [{ dataValue: 5 }] } }) { userId select joined }
      createQueryRecord(data: { id: 1, a: 2 }) { a }
    }`);
      expect(data.createUser).toEqual({
        userId: 3,
        select: 7,
        joined: expect.stringMatching(/Z$/),
      });
    });

    test('names what it cannot map', () => {
      const notes = result.notes.join('\n');
      expect(notes).toMatch(/query: The column "twice" is worked out by the database/);
      expect(notes).toMatch(/log: It has no key, so it is read-only/);
      expect(notes).toMatch(kind === 'sqlite' ? /The index "partial/ : /kinds: The column "place"/);
    });

    test('stays as it is under push, and can then be migrated', async () => {
      expect((await served.app.migrations.push()).changes).toEqual([]);
      expect((await served.app.migrations.generate('nothing')).file).toBeUndefined();
    });

    test('is backed up and restored with its constraints, defaults and views as they were', async () => {
      const { migrations, parts } = served.app;
      const facts = async () =>
        (await parts.stores.named('database').store.structure.inspect()).map(
          ({ name, columns, references, unmapped }) => ({
            ...{ name, columns, unmapped },
            references: references.map((each) => JSON.stringify(each)).sort(),
          }),
        );
      const rows = () =>
        served.ask('{ users { fullName joined bossId groups { dataValue } } queryRecords { a } }');
      const before = [await facts(), await rows()];
      const { file } = await migrations.generate('spoil', { empty: true });
      writeFileSync(
        file!,
        `export async function up(db: any) {
      await db.table('database', 'membership').delete(() => true);
      await db.table('database', 'query').delete(() => true);
      await db.table('database', 'Users').update(() => ({ joined: null }));
    }`,
      );
      const { backup } = await migrations.up({ backup: true });
      expect(await rows()).not.toEqual(before[1]);
      await migrations.restore(backup!);
      expect([await facts(), await rows()]).toEqual(before);
    });

    if (kind !== 'postgres') return;
    test('has its enums, arrays, domains, partitions, schemas and comments', async () => {
      expect(result.entities).toEqual(expect.arrayContaining(['Reading', 'OldUser']));
      expect(result.entities.filter((name) => name.startsWith('Reading'))).toHaveLength(1);
      expect(served.app.parts.model.entity('Kind').description).toBe(HOSTILE);
      expect(sourceOf(result, 'kind')).toContain('tags!: string[];');
      const data = await served.ask(`mutation {
      createKind(data: { mail: "a@b", moods: [so_so] }) { mood moods mail tags big since }
      createReading(data: { day: "2020-05-05" }) { id }
      createOldUser(data: { id: 1, successor: 1 }) { successorUser { fullName } }
    }`);
      expect(data).toEqual({
        createKind: {
          mood: 'so_so',
          moods: ['so_so'],
          mail: 'a@b',
          tags: [],
          big: '9007199254740993',
          since: '2020-01-01T00:00:00.000Z',
        },
        createReading: { id: '1' },
        createOldUser: { successorUser: { fullName: 'Ann' } },
      });
    });
  },
);

/** For each store, columns whose default reads the clock. The last one's adds to it. */
const CLOCK_COLUMNS = {
  postgres: [
    ...[
      'date DEFAULT current_date',
      'date DEFAULT now()',
      'date DEFAULT now()::date',
      'timestamp DEFAULT current_date',
    ],
    ...[
      'time DEFAULT localtime',
      'time(0) DEFAULT current_time',
      'timestamptz(3) DEFAULT current_timestamp(3)',
    ],
    ...[
      "timestamp DEFAULT (now() at time zone 'utc')",
      "timestamptz DEFAULT timezone('utc', now())",
    ],
    "timestamptz DEFAULT now() + interval '1 day'",
  ],
  mysql: [
    ...['date DEFAULT (current_date)', 'date DEFAULT (utc_date())', 'time DEFAULT (current_time)'],
    ...[
      'datetime DEFAULT current_timestamp',
      'datetime(3) DEFAULT now(3)',
      'bigint DEFAULT (unix_timestamp())',
    ],
    'datetime DEFAULT (now() + interval 1 day)',
  ],
  sqlite: [
    ...['date DEFAULT current_date', "date DEFAULT (date('now'))", 'time DEFAULT current_time'],
    ...[
      'text DEFAULT current_date',
      'text DEFAULT current_timestamp',
      "datetime DEFAULT (datetime('now'))",
    ],
    ...['integer DEFAULT (unixepoch())', "integer DEFAULT (strftime('%s', 'now'))"],
    "datetime DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now'))",
    "datetime DEFAULT (datetime('now', '+1 day'))",
  ],
  duckdb: [
    ...[
      'date DEFAULT current_date',
      'date DEFAULT today()',
      'time DEFAULT localtime',
      'timestamp DEFAULT now()',
    ],
    'timestamptz DEFAULT current_timestamp',
    'timestamptz DEFAULT now() + interval 1 day',
  ],
};

describe.each(Object.entries(CLOCK_COLUMNS).filter(([kind]) => hasStores(kind as StoreKind)))(
  'defaults that read the clock in %s',
  (kind, columns) => {
    test("fill what a create leaves out with what the database's own would", async () => {
      const clocks = columns.slice(0, -1).map((column, index) => [`c${index}`, column] as const);
      const definitions = clocks.map(([name, column]) => `${name} ${column} NOT NULL`).join(', ');
      const table = `CREATE TABLE event (id int PRIMARY KEY, ${definitions}, later ${columns.at(-1)})`;
      const url = await database(kind as StoreKind, [table]);
      const result = await pullTo(`clocks-${kind}`, url);
      expect(result.notes.join().match(/default for "\w+"/g)).toEqual(['default for "later"']);

      const { app, ask } = await serve(result, url);
      try {
        const insert = (id: number) =>
          app.parts.stores.named('database').store.raw!(
            `INSERT INTO event (id) VALUES (${id})`,
            [],
            {},
          );
        await insert(1);
        await ask('mutation { createEvent(data: { id: 2 }) { id } }');
        await insert(3);
        const { events } = await ask(
          `{ events(orderBy: [{ id: ASC }]) { ${clocks.map(([name]) => name)} } }`,
        );
        for (const [name, column] of clocks) {
          // Stores cut or round to seconds.
          const [before, ours, after] = events.map((row: any) => secondsOf(String(row[name])));
          const isBetween = ours >= before - 1 && ours <= after + 1;
          const passedMidnight = after < before;
          expect([column, isBetween || passedMidnight]).toEqual([column, true]);
        }
        expect(await app.migrations.generate('nothing')).toEqual({ changes: [], remarks: [] });
      } finally {
        await app.close();
      }
    });
  },
);

function secondsOf(text: string) {
  if (/^\d+$/.test(text)) return Number(text);
  return Date.parse(/^\d\d:/.test(text) ? `1970-01-01T${text}Z` : text) / 1000;
}

describeWith('postgres')("other tools' own tables", () => {
  test('are left out and named, unless they are asked for', async () => {
    const tables = ['hdb_catalog.hdb_metadata', 'mikro_orm_migrations', 'note'];
    const creations = tables.map((name) => `CREATE TABLE ${name} (id int PRIMARY KEY)`);
    const url = await database('postgres', ['CREATE SCHEMA hdb_catalog', ...creations]);
    const { entities, notes } = await pull(url, { out: temporaryFolder(), public: true });
    expect(entities).toEqual(['Note']);
    for (const name of tables.slice(0, 2)) expect(notes.join()).toContain(name);
    expect((await pull(url, { out: temporaryFolder(), tables })).entities).toHaveLength(3);
  });
});

describeWith('mongodb')('collections that somebody else filled', () => {
  test('are sampled, served and written', async () => {
    const url = (await Project.on({ main: 'mongodb' })).urls.main!;
    const client = new MongoClient(url);
    const id = new ObjectId();
    try {
      await client
        .db()
        .collection('Blog Posts')
        .insertMany([
          {
            _id: id,
            id: 'own',
            Title: 'One',
            stars: 1,
            tags: ['a'],
            author: { name: 'Ann' },
            'a.b': 1,
            [HOSTILE.replace('.', '')]: 1,
          },
          { id: 'other', Title: 'Two', stars: 2.5, tags: [], editor: id, at: new Date(0) },
        ]);
      await client.db().collection('Blog Posts').createIndex({ Title: 1 }, { unique: true });
      const result = await pullTo('mongodb', url);
      expect(await client.db().listCollections().toArray()).toHaveLength(1);
      expect(result).toMatchObject({
        entities: ['BlogPost'],
        needsPush: true,
        notes: [expect.stringContaining('"a.b"')],
      });
      const { app, ask } = await serve(result, url);
      await using _ = app;
      expect((await app.migrations.generate('nothing')).file).toBeUndefined();
      expect(
        await ask(`{ blogPost(id: "${id.toHexString()}") { id2 title stars author editor } }`),
      ).toEqual({
        blogPost: { id2: 'own', title: 'One', stars: 1, author: { name: 'Ann' }, editor: null },
      });
      expect((await app.migrations.push()).changes).toEqual([]);
      expect(await pendingChanges(app.parts.stores)).toEqual([]);
      await ask(
        'mutation { createBlogPost(data: { id2: "x", title: "Three", stars: 3, tags: [] }) { id } }',
      );
      expect(
        (await client.db().collection('Blog Posts').findOne({ Title: 'Three' }))?._id,
      ).toBeInstanceOf(ObjectId);
      expect((await app.migrations.generate('nothing')).file).toBeUndefined();
    } finally {
      await client.close();
    }
  });
});

describeWith('cassandra')('a keyspace that somebody else made', () => {
  test('keeps its partition and clustering keys, and is served and written', async () => {
    const url = await database('cassandra', CASSANDRA_SCHEMA);
    const result = await pullTo('cassandra', url);
    expect(sourceOf(result, 'sensor-reading')).toContain(
      "@Key('timestamp', { clustering: 'desc' }) at!: Date;",
    );
    const { app, ask } = await serve(result, url);
    await using _ = app;
    expect((await app.migrations.generate('nothing')).file).toBeUndefined();
    expect((await app.migrations.push()).changes).toEqual([]);
    await ask(
      'mutation { createSensorReading(data: { site: "a", sensorId: 1, at: "2021-01-01T00:00:00Z", order: "z" }) { site } }',
    );
    expect(
      await ask('{ sensorReadings(orderBy: [{ at: ASC }]) { value tags order } hits { total } }'),
    ).toEqual({
      sensorReadings: [
        { value: 1.5, tags: ['x'], order: null },
        { value: null, tags: null, order: 'z' },
      ],
      hits: [{ total: '2' }],
    });
    expect(await pendingChanges(app.parts.stores)).toEqual([]);
    expect((await app.migrations.generate('nothing')).file).toBeUndefined();
  }, 180_000);
});

const chinook = join(chinookFolder, 'chinook.sqlite');

(hasChinook ? describe : describe.skip)(
  'the Chinook database (skipped unless CHINOOK_DIR holds chinook.sqlite)',
  () => {
    test('is not changed by a byte, and is served with its relations', async () => {
      const path = join(temporaryFolder(), 'chinook.sqlite');
      writeFileSync(path, readFileSync(chinook));
      const digest = () => createHash('sha256').update(readFileSync(path)).digest('hex');
      const before = digest();
      const result = await pullTo('chinook', `sqlite:${path}`);
      expect([digest(), readdirSync(dirname(path))]).toEqual([before, ['chinook.sqlite']]);
      expect([result.entities.length, result.notes]).toEqual([11, []]);
      const { app, ask } = await serve(result, `sqlite:${path}`);
      await using _ = app;
      expect((await app.migrations.generate('nothing')).file).toBeUndefined();
      const data = await ask(
        '{ track(trackId: 1) { unitPrice album { artist { name } } playlists { playlistId } } invoicesAggregate { sum { total } } }',
      );
      expect(data).toEqual({
        track: {
          unitPrice: '0.99',
          album: { artist: { name: 'AC/DC' } },
          playlists: [1, 8, 17].map((playlistId) => ({ playlistId })),
        },
        invoicesAggregate: { sum: { total: '2328.60' } },
      });
    });
  },
);

describeWith('sqlite')('pull', () => {
  test('writes code that passes a strict type check', async () => {
    const project = (await Project.on({ main: 'sqlite' })).with(
      entity('Note', { text: { type: 'string', default: HOSTILE } }),
    );
    copyFileSync((await project.generate('start')).file!, join(everything, 'migration.ts'));
    const compilerOptions = {
      ...{
        strict: true,
        experimentalDecorators: true,
        skipLibCheck: true,
        noEmit: true,
        module: 'nodenext',
        target: 'es2023',
      },
      ...{
        lib: ['es2023', 'esnext.disposable'],
        types: ['node'],
        typeRoots: [join(root, 'node_modules/@types')],
      },
      paths: { storeweave: [join(root, 'dist/index.d.ts')] },
    };
    writeFileSync(join(everything, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
    const check = promisify(execFile)(process.execPath, [
      require.resolve('typescript/bin/tsc'),
      '-p',
      everything,
    ]);
    expect((await check.catch((failure) => failure)).stdout).toBe('');
  }, 180_000);

  test('names a link by its parent, and types a relation that may have no row', async () => {
    const url = await database('sqlite', [
      'CREATE TABLE tags (name TEXT NOT NULL PRIMARY KEY)',
      'CREATE TABLE posts (id INTEGER PRIMARY KEY, parent_id INTEGER REFERENCES posts (id))',
      'CREATE TABLE covers (post_id INTEGER PRIMARY KEY REFERENCES posts (id))',
      'CREATE TABLE post_tags (post INTEGER REFERENCES posts (id), tag TEXT REFERENCES tags (name), PRIMARY KEY (post, tag))',
    ]);
    const result = await pull(url, { out: temporaryFolder() });
    const relationsOf = (file: string) =>
      sourceOf(result, file)
        .match(/\w+!: (Ref|Collection).*/g)!
        .sort();
    expect(relationsOf('post')).toEqual([
      'children!: Collection<Post>;',
      'cover!: Ref<Cover | null>;',
      'parent!: Ref<Post | null>;',
      'tags!: Collection<Tag>;',
    ]);
    expect(relationsOf('tag')).toEqual(['posts!: Collection<Post>;']);
    expect(relationsOf('cover')).toEqual(['post!: Ref<Post>;']);
  });

  test('overwrites nothing, and makes no database that is not there', async () => {
    const url = await database('sqlite', [
      'CREATE TABLE a (id INTEGER PRIMARY KEY)',
      'CREATE TABLE b (id INTEGER PRIMARY KEY)',
    ]);
    const out = temporaryFolder();
    expect((await pull(url, { out, tables: ['b'] })).entities).toEqual(['B']);
    await expect(pull(url, { out })).rejects.toThrow(/already exists, and nothing was written/);
    await expect(pull(url, { out, tables: ['c'] })).rejects.toThrow('no table "c"');
    await expect(pull(`sqlite:${out}/none.db`, { out, force: true })).rejects.toThrow(
      /has no file/,
    );
    expect(readdirSync(out, { recursive: true }).sort()).toEqual([
      'entities',
      'entities/b.ts',
      'storeweave.config.ts',
    ]);
  });
});

test.each([
  [
    'postgres://ann:secret@db:5432/shop?sslmode=require',
    'postgres://ann@db:5432/shop?sslmode=require',
  ],
  ['postgres://db/shop?user=ann&password=secret&sslpassword=secret', 'postgres://db/shop?user=ann'],
  ['postgres://db/shop?%70assword=secret', undefined],
  [
    'mongodb://ann:se@cret@a:1,[::1]:2/shop?tlsCertificateKeyFilePassword=secret',
    'mongodb://ann@a:1,[::1]:2/shop',
  ],
  ['redis://:secret@cache', 'redis://cache'],
  ['mysql://ann:se/cret@db/shop', undefined],
  ['mysql://ann:123?x=secret@db/shop', undefined],
])('no secret of %s is written down', (url, expected) => {
  expect(withoutSecrets(url)).toBe(expected);
});

// Rules that only the store knows must stop a unit before it is decided.
import { MongoClient } from 'mongodb';
import { startSecured, startServer } from '../../scripts/services';
import { closeApps } from '../support/open-app';
import { describeWith, dropStores, freshStore, hasStores, type StoreKind } from '../support/stores';
import { openLedger } from './support/ledger';
import { beforeStep, holdAt } from './support/steps';

afterEach(closeApps);
afterAll(dropStores);

const optional = (type: string, options = {}) => ({ type, nullable: true, ...options });
const point = (...coordinates: number[]) => ({ type: 'Point', coordinates });

for (const kind of ['mongodb', 'mongodb-standalone'] as const) {
  describeWith(
    'postgres',
    'redis',
    kind,
  )(kind, () => {
    const columns = { a: optional('json'), b: optional('json'), text: optional('string') };
    const index = (key: object, options = {}) => ({
      createIndexes: 'things',
      indexes: [{ name: 'own', key, ...options }],
    });

    it.each([
      [
        'a 2dsphere index',
        { a: '2dsphere' },
        {},
        { a: point(139.7, 35.6) },
        { a: point(35.6, 139.7) },
      ],
      ['a 2d index', { a: '2d' }, {}, { a: [1, 2] }, { a: [1, 200] }],
      ['a hashed index', { a: 'hashed' }, {}, { a: 1 }, { a: [1] }],
      ['a compound index', { a: 1, b: 1 }, {}, { a: [1], b: 1 }, { a: [1], b: [2] }],
      [
        'a text index',
        { 'a.title': 'text' },
        { language_override: 'text' },
        { text: 'en' },
        { text: 'klingon' },
      ],
    ])('%s that was built a moment ago', async (_title, key, options, good, bad) => {
      const ledger = await openLedger(kind, columns);
      await ledger.debitAnd(ledger.create({ id: 1 }));
      await ledger.raw(index(key, options));
      await ledger.expectRefusal('BAD_USER_INPUT', ledger.edit(1, bad));
      await ledger.expectRefusal('BAD_USER_INPUT', ledger.create({ id: 2, ...bad }));
      await expect(ledger.app.transact(ledger.edit(1, bad))).rejects.toMatchObject({
        code: 'BAD_USER_INPUT',
      });

      await ledger.debitAnd(ledger.edit(1, good));
      await ledger.debitAnd(ledger.create({ id: 2, ...good }));
      expect([await ledger.balance(), await ledger.things()]).toMatchObject([97, [good, good]]);
    });

    it('refuses as the decider too, and keeps the rest of the document out of the message', async () => {
      const ledger = await openLedger(kind, columns, { beside: 'redis' });
      await ledger.raw(index({ a: '2dsphere' }));
      const bad = ledger.create({ id: 1, a: point(0, 91), text: 'secret' });
      await ledger.expectRefusal('BAD_USER_INPUT', bad);
      const { message } = await ledger.debitAnd(bad).then(
        () => new Error(),
        (error: Error) => error,
      );
      expect(message).toMatch(/"things" refuses this Thing: .*geospatial/);
      expect(message).not.toContain('secret');
      const tables = await ledger.app.parts.stores.named('other').store.structure.inspect();
      expect(tables.map(({ name }) => name).join()).not.toContain('scratch');
    });

    it('refuses a document that outgrows 16 MiB beside a field outside the model', async () => {
      const ledger = await openLedger(kind, columns);
      await ledger.debitAnd(ledger.create({ id: 1 }));
      await ledger.raw({
        update: 'things',
        updates: [{ q: {}, u: { $set: { blob: 'x'.repeat(16_000_000) } } }],
      });
      // Each zero takes two bytes in the intent, and twelve in the document.
      await ledger.expectRefusal('LIMIT_EXCEEDED', ledger.edit(1, { a: Array(100_000).fill(0) }));
    });

    it('refuses two rows of one unit that share a value in an undeclared unique index', async () => {
      const ledger = await openLedger(kind, columns);
      await ledger.raw(index({ text: 1 }, { unique: true, sparse: true }));
      for (const id of [1, 2]) await ledger.debitAnd(ledger.create({ id }));
      await ledger.expectRefusal('UNIQUE_VIOLATION', async (session) => {
        for (const id of [1, 2]) await ledger.edit(id, { text: 'same' })(session);
      });
      await ledger.debitAnd(async (session) => {
        for (const id of [1, 2]) await ledger.edit(id, { text: `own ${id}` })(session);
      });
    });

    it.each([
      [
        'a collation',
        { text: 1 },
        { collation: { locale: 'en', strength: 1 } },
        { text: 'Zoë' },
        { text: 'ZOE' },
      ],
      [
        'an array inside JSON',
        { 'a.tags': 1 },
        {},
        { a: { tags: ['x', 'y'] } },
        { a: { tags: ['y', 'z'] } },
      ],
      [
        'a filter',
        { b: 1 },
        { partialFilterExpression: { text: 'on' } },
        { text: 'on' },
        { text: 'on' },
      ],
    ])(
      'lets no rival take a value in a unique index with %s',
      async (_title, key, options, first, second) => {
        const ledger = await openLedger(kind, columns);
        const rows = [1, 2].map((_id) => ({ _id, text: `row ${_id}`, a: { tags: [_id] }, b: 7 }));
        await ledger.raw({ insert: 'things', documents: rows });
        await ledger.raw(index(key, { unique: true, ...options }));
        const held = holdAt('apply');
        const decided = ledger.debitAnd(ledger.edit(1, first));
        await held.reached;
        const rival = (await ledger.open()).transact(ledger.edit(2, second), {
          retry: { attempts: 1 },
        });
        await rival.catch(() => undefined).finally(held.release);
        await decided;
        await expect(rival).rejects.toMatchObject({
          code: expect.stringMatching(/CONFLICT|UNIQUE_VIOLATION/),
        });
        await ledger.expectRefusal('UNIQUE_VIOLATION', ledger.edit(2, second));
        expect([await ledger.balance(), (await ledger.things())[0]]).toMatchObject([99, first]);
      },
    );

    it('applies a unit from its intents when the open transaction is lost', async () => {
      const ledger = await openLedger(kind, columns);
      await ledger.raw(index({ a: '2dsphere' }));
      const client = await MongoClient.connect(ledger.stores.other);
      const own = { type: 'idleSession', appName: `storeweave:${client.db().databaseName}` };
      beforeStep('apply', async () => {
        const admin = client.db('admin');
        const open = await admin
          .aggregate([{ $currentOp: { idleSessions: true } }, { $match: own }])
          .toArray();
        expect(open).toHaveLength(kind === 'mongodb' ? 1 : 0);
        for (const { lsid } of open) await admin.command({ killSessions: [{ id: lsid.id }] });
      });
      await ledger.debitAnd(ledger.create({ id: 1, a: point(1, 2) })).finally(() => client.close());
      expect([await ledger.balance(), await ledger.things()]).toMatchObject([
        99,
        [{ a: point(1, 2) }],
      ]);
    });
  });
}

describeWith('postgres', 'mongodb')('a MongoDB user who lacks one action', () => {
  it('is refused before anything is decided', async () => {
    const { host, port, user, password, caFile, stop } = await startSecured('mongodb');
    const urlOf = (login: string) =>
      `mongodb://${login}@${host}:${port}/shop?authSource=admin&tls=true&tlsCAFile=${caFile}`;
    const url = urlOf(`${user}:${encodeURIComponent(password)}`);
    const client = await MongoClient.connect(url);
    try {
      const ledger = await openLedger('mongodb', { text: optional('string') }, { url });
      await ledger.debitAnd(ledger.create({ id: 1 }));
      const without = async (missing: string) => {
        const actions = ['find', 'insert', 'update', 'remove', 'listIndexes', 'listCollections'];
        const privileges = [
          {
            resource: { db: 'shop', collection: '' },
            actions: actions.filter((it) => it !== missing),
          },
        ];
        await client.db('admin').command({ createRole: missing, privileges, roles: [] });
        await client.db('admin').command({ createUser: missing, pwd: 'pw', roles: [missing] });
        return ledger.open(urlOf(`${missing}:pw`));
      };
      const [noRemove, noUpdate] = [await without('remove'), await without('update')];
      await ledger.expectRefusal('STORE_UNAVAILABLE', ledger.remove(1), noRemove);
      await ledger.expectRefusal('STORE_UNAVAILABLE', ledger.create({ id: 2 }), noUpdate);
      await ledger.debitAnd(ledger.edit(1, { text: 'allowed' }), noRemove);
    } finally {
      await Promise.all([client.close(), closeApps()]);
      await stop();
    }
  });
});

describeWith('postgres', 'redis')('redis', () => {
  let server: Awaited<ReturnType<typeof startServer>>;
  beforeAll(async () => {
    server = await startServer('redis');
  });
  afterAll(() => server.stop());
  let prefixes = 0;
  const openOwn = (entity = {}) =>
    openLedger(
      'redis',
      { text: optional('string', { unique: true }) },
      { url: `${server.url}?prefix=p${prefixes++}:`, entity },
    );

  it('finishes or undoes a unit when memory runs out during it, and then refuses new ones', async () => {
    const ledger = await openOwn();
    const setLimit = (bytes: number) => ledger.raw(`CONFIG SET maxmemory ${bytes}`);
    await ledger.debitAnd(ledger.create({ id: 1, text: 'old' }));
    try {
      beforeStep('decide', () => setLimit(1));
      await ledger.debitAnd(async (session) => {
        await ledger.edit(1, { text: 'new' })(session);
        ledger.create({ id: 2, text: 'second' })(session);
      });
      expect([await ledger.balance(), await ledger.things()]).toMatchObject([
        98,
        [{ text: 'new' }, { text: 'second' }],
      ]);
      await ledger.expectRefusal('STORE_UNAVAILABLE', ledger.create({ id: 3 }));

      await setLimit(0);
      beforeStep('validate', () => setLimit(1));
      await ledger.expectRefusal('UNIQUE_VIOLATION', ledger.edit(1, { text: 'second' }));
    } finally {
      await setLimit(0);
    }
  });

  it.each([
    ['zadd', 'create'],
    ['zrem', 'edit'],
    ['del', 'remove'],
    ['srem', 'edit'],
    ['pexpireat', 'create'],
  ] as const)('refuses a user without %s before anything is written', async (command, work) => {
    const ledger = await openOwn({ ttl: 600 });
    await ledger.debitAnd(ledger.create({ id: 1, text: 'old' }));
    await ledger.raw(`ACL SETUSER ${command} on >pw ~* +@all -${command}`);
    const limited = await ledger.open(ledger.stores.other.replace('//', `//${command}:pw@`));
    const works = {
      create: ledger.create({ id: 2 }),
      edit: ledger.edit(1, { text: 'new' }),
      remove: ledger.remove(1),
    };
    await ledger.expectRefusal('STORE_UNAVAILABLE', works[work], limited);
    const before = await ledger.things();
    await expect(limited.transact(works[work] as never)).rejects.toThrow(/lacks a permission/);
    expect(await ledger.things()).toEqual(before);
  });
});

describeWith('postgres', 'cassandra')('cassandra', () => {
  it('refuses a value that is too long for an undeclared index, or of another type than its column', async () => {
    const ledger = await openLedger('cassandra', {
      text: optional('string'),
      code: optional('string'),
    });
    await ledger.debitAnd(ledger.create({ id: 1 }));
    await ledger.raw("CREATE INDEX ON things (text) USING 'legacy_local_table'");
    const text = 'x'.repeat(70_000);
    await ledger.expectRefusal('BAD_USER_INPUT', ledger.edit(1, { text }));
    await ledger.expectRefusal('BAD_USER_INPUT', ledger.create({ id: 2, text }));

    // A trial that passes must leave nothing behind when the unit then fails.
    beforeStep('decide', () => Promise.reject(Object.assign(new Error(), { code: 'STOPPED' })));
    await expect(ledger.debitAnd(ledger.edit(1, { text: 'y'.repeat(2000) }))).rejects.toMatchObject(
      {
        code: 'STOPPED',
      },
    );
    await ledger.app.parts.coordinator.recover();
    expect(await ledger.raw('SELECT id, text FROM things')).toEqual([{ id: 1, text: null }]);
    await ledger.debitAnd(ledger.edit(1, { text: 'z'.repeat(2000) }));
    expect(await ledger.things()).toMatchObject([{ text: 'z'.repeat(2000) }]);

    await ledger.raw('ALTER TABLE things DROP code');
    await ledger.expectRefusal(
      'BAD_USER_INPUT',
      ledger.edit(1, { code: 'gone' }),
      await ledger.open(),
    );
  });

  it('refuses a time to live that the server cannot keep', async () => {
    const ledger = await openLedger('cassandra', {});
    await ledger.raw(`ALTER TABLE things WITH default_time_to_live = ${20 * 365 * 86_400}`);
    await ledger.expectRefusal('BAD_USER_INPUT', ledger.create({ id: 1 }), await ledger.open());
  });
});

const OWNERS = 'CREATE TABLE owners (id INTEGER PRIMARY KEY)';
const SQL_RULES: [StoreKind, string, string, string[]][] = [
  [
    'postgres',
    'a deferred trigger',
    'BAD_USER_INPUT',
    [
      "CREATE FUNCTION no() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE EXCEPTION ''no''; END'",
      'CREATE CONSTRAINT TRIGGER no AFTER INSERT OR UPDATE ON things INITIALLY DEFERRED FOR EACH ROW WHEN (NEW.n = 13) EXECUTE FUNCTION no()',
    ],
  ],
  [
    'postgres',
    'a trigger with an error code of its own',
    'BAD_USER_INPUT',
    [
      "CREATE FUNCTION no() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE SQLSTATE ''U0001''; END'",
      'CREATE TRIGGER no BEFORE INSERT OR UPDATE ON things FOR EACH ROW WHEN (NEW.n = 13) EXECUTE FUNCTION no()',
    ],
  ],
  [
    'postgres',
    'a deferred foreign key',
    'REFERENCE_VIOLATION',
    [
      OWNERS,
      'INSERT INTO owners VALUES (1)',
      'ALTER TABLE things ADD FOREIGN KEY (n) REFERENCES owners INITIALLY DEFERRED',
    ],
  ],
  [
    'mysql',
    'a trigger',
    'BAD_USER_INPUT',
    ['INSERT', 'UPDATE'].map(
      (event) =>
        `CREATE TRIGGER no_${event} BEFORE ${event} ON things FOR EACH ROW IF NEW.n = 13 THEN SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 30001; END IF`,
    ),
  ],
  [
    'sqlite',
    'a trigger that rolls back',
    'BAD_USER_INPUT',
    ['INSERT', 'UPDATE'].map(
      (event) =>
        `CREATE TRIGGER no_${event} AFTER ${event} ON things WHEN NEW.n = 13 BEGIN SELECT RAISE(ROLLBACK, 'no'); END`,
    ),
  ],
  [
    'sqlite',
    'a deferred foreign key on a managed table',
    'REFERENCE_VIOLATION',
    [
      OWNERS,
      'INSERT INTO owners VALUES (1)',
      'DROP TABLE things',
      'CREATE TABLE things (id INTEGER PRIMARY KEY, n INTEGER REFERENCES owners DEFERRABLE INITIALLY\n DEFERRED)',
    ],
  ],
  [
    'sqlite',
    'a deferred foreign key that a trigger breaks',
    'REFERENCE_VIOLATION',
    [
      OWNERS,
      'INSERT INTO owners VALUES (1)',
      'CREATE TABLE audit (n INTEGER REFERENCES owners DEFERRABLE INITIALLY  DEFERRED)',
      ...['INSERT', 'UPDATE'].map(
        (event) =>
          `CREATE TRIGGER log_${event} AFTER ${event} ON things BEGIN INSERT INTO audit VALUES (NEW.n); END`,
      ),
    ],
  ],
  [
    'duckdb',
    'a check',
    'BAD_USER_INPUT',
    [
      'DROP TABLE things',
      'CREATE TABLE things (id INTEGER PRIMARY KEY, n INTEGER CHECK (n <> 13))',
    ],
  ],
];

describeWith('postgres', 'redis')('a SQL store', () => {
  for (const [kind, title, code, statements] of SQL_RULES) {
    (hasStores(kind) ? it : it.skip).each(['postgres', 'redis'] as const)(
      `${kind} with ${title}, beside %s`,
      async (beside) => {
        const ledger = await openLedger(kind, { n: optional('int') }, { beside });
        for (const statement of statements) await ledger.raw(statement);
        await ledger.debitAnd(ledger.create({ id: 1, n: 1 }));
        await ledger.expectRefusal(code, ledger.edit(1, { n: 13 }));
        await ledger.expectRefusal(code, ledger.create({ id: 2, n: 13 }));
        await ledger.debitAnd(ledger.remove(1));
      },
    );
  }

  (hasStores('sqlite') ? it : it.skip)(
    'sqlite lets a unit pass orphans that were there before it',
    async () => {
      const { url } = await freshStore('sqlite');
      const ledger = await openLedger('sqlite', { n: optional('int') }, { url });
      const { default: Database } = await import('better-sqlite3');
      const file = new Database(url.slice('sqlite:'.length));
      file.exec(`PRAGMA foreign_keys = OFF; CREATE TABLE notes (thing REFERENCES things DEFERRABLE INITIALLY DEFERRED);
      INSERT INTO notes VALUES (1), (99)`);
      file.close();
      await ledger.debitAnd(ledger.create({ id: 1 }));
      await ledger.expectRefusal('REFERENCE_VIOLATION', ledger.remove(1));
    },
  );
});

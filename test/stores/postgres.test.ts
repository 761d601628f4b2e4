import { setTimeout as sleep } from 'node:timers/promises';
import { startSecured } from '../../scripts/services';
import { systemEntity } from '../../src/model/system-entity';
import { entityOfShape } from '../../src/stores/entity-of-shape';
import { Catalog } from '../../src/stores/postgres/catalog';
import { PostgresDialect } from '../../src/stores/postgres/dialect';
import { projectionOf } from '../../src/stores/sql/projection';
import { selectStatement } from '../../src/stores/sql/select';
import { eventually } from '../support/eventually';
import { startProxy } from '../support/proxy';
import { closeSql, insert, openSql, update } from '../support/sql-store';
import { withOption } from '../support/store-url';
import { describeWith, dropStores, freshStore } from '../support/stores';

const Note = systemEntity(
  { store: 'main', name: 'note' },
  {
    id: { type: 'int', key: true, generated: true },
    text: { type: 'string', index: true, nullable: true },
  },
);

describeWith('postgres')('the PostgreSQL store', () => {
  let url: string;
  let sql: Awaited<ReturnType<typeof openSql>>;

  beforeAll(async () => {
    ({ url } = await freshStore('postgres'));
    await (await openSql(url, [Note])).create(Note);
  });
  beforeEach(async () => {
    sql = await openSql(url, [Note]);
    await sql.raw('TRUNCATE note');
  });
  afterEach(closeSql);
  afterAll(dropStores);

  test('serves adopted types exactly, whatever the time zone of the server', async () => {
    await sql.raw(`CREATE TYPE mood AS ENUM ('sad', 'happy'); CREATE DOMAIN positive AS integer NOT NULL CHECK (VALUE > 0);
      CREATE SCHEMA "Odd Place";
      CREATE TABLE "Odd Place"."Old" (id serial PRIMARY KEY, small smallint DEFAULT -1, ratio real, code char(4) UNIQUE, mood mood DEFAULT 'sad',
        moods mood[], size positive, at timestamp DEFAULT now(), doc json, spot point, twice int GENERATED ALWAYS AS (small * 2) STORED);
      INSERT INTO "Odd Place"."Old" VALUES (7, 1, 0.1, 'ab', 'sad', '{happy}', 1, '2021-01-01 00:00:00.000001', '{"n": 12345678901234567890123}'),
        (8, 2, 0.2, 'cd', 'happy', '{}', 2, '2021-01-01 00:00:00.000002', 'null')`);
    const shape = (await sql.store.structure.inspect()).find(({ name }) => name === 'Old')!;
    expect(shape).toMatchObject({
      schema: 'Odd Place',
      unmapped: [expect.stringContaining('spot')],
      indexes: [{ columns: ['code'], unique: true }],
    });
    expect(shape.columns).toMatchObject([
      { generated: true },
      { type: 'int', nativeType: 'smallint', default: -1 },
      { type: 'float', nativeType: 'real' },
      { maxLength: 4, nativeType: 'char(4)' },
      { values: ['sad', 'happy'], default: 'sad' },
      { type: 'enum', array: true },
      { type: 'int', nullable: false, nativeType: 'positive' },
      { precision: 6, computedDefault: 'now' },
      { type: 'json' },
      { computedDefault: 'always' },
    ]);
    // As an entity written by hand would be.
    const Old = entityOfShape(
      { ...shape, columns: shape.columns.map((column) => ({ ...column, nativeType: undefined })) },
      'main',
    );
    const { find, ids, commit, store } = await openSql(
      withOption(url, 'options=-c%20TimeZone%3DAsia/Kathmandu'),
      [Old],
    );
    const [first, second] = await find(Old);
    expect(first).toMatchObject({ ratio: 0.1, code: 'ab', moods: ['happy'] });
    expect((first!.at as Date).toISOString()).toBe('2021-01-01T00:00:00.000001Z');
    expect(await ids(Old, { at: { gt: first!.at } })).toEqual([8]);
    expect(
      await ids(Old, {
        ratio: { eq: 0.1 },
        small: { lt: 100_000 },
        code: { endsWith: 'b' },
        moods: { has: 'happy' },
      }),
    ).toEqual([7]);
    expect(await ids(Old, { mood: { in: ['sad', 'happy'] } }, [{ mood: 'ASC' }])).toEqual([8, 7]);
    expect(await store.nextKeys(Old, 2, {})).toEqual([9n, 10n]);
    await commit([
      update(Old, first!, { small: 3 }),
      update(Old, second!, { mood: 'sad' }),
      insert(Old, { ...first, id: 9, code: 'x' }),
    ]);
    await expect(commit([insert(Old, { ...first, id: 10 })])).rejects.toMatchObject({
      extensions: { code: 'UNIQUE_VIOLATION', field: 'code' },
    });
    await expect(commit([update(Old, { id: 7 }, { size: 0 })])).rejects.toMatchObject({
      code: 'BAD_USER_INPUT',
    });
  });

  test('writes many rows in few round trips, streams them, and searches by index', async () => {
    let trips = 0;
    const context = { onStatement: () => trips++ };
    await sql.commit(
      Array.from({ length: 10_000 }, (_, id) => insert(Note, { id, text: `n${id}` })),
      context,
    );
    expect(await sql.ids(Note, { text: { startsWith: 'n9999' } }, [], context)).toEqual([9999]);
    expect(trips).toBe(3);
    const sizes = [];
    for await (const batch of sql.store.read(sql.query(Note), {}).batches) sizes.push(batch.length);
    expect(sizes).toEqual([2000, 2000, 2000, 2000, 2000]);
    await sql.raw('ANALYZE note');
    const dialect = new PostgresDialect(new Catalog());
    for (const where of [
      { id: { in: [1, 2] } },
      { text: { startsWith: 'n999' } },
      { text: { gt: 'n9990' } },
    ]) {
      const { text, values = [] } = selectStatement(
        dialect,
        { ...sql.query(Note, where), order: [] },
        projectionOf(dialect, Note),
      );
      expect(JSON.stringify(await sql.raw(`EXPLAIN ${text}`, ...values))).toMatch(/Index Cond/);
    }
  });

  test('a lost reply to COMMIT is COMMIT_UNKNOWN, and a failed transaction does not pass for committed', async () => {
    const proxy = await startProxy(withOption(url, 'pgbouncer=true'));
    try {
      const { commit, writer } = await openSql(proxy.url, [Note]);
      void proxy.dropReplyTo((request) => request.includes('\0COMMIT\0'));
      await expect(commit([insert(Note, { id: 1 })])).rejects.toMatchObject({
        code: 'COMMIT_UNKNOWN',
      });
      const failed = await writer.begin({});
      await failed.write([insert(Note, { id: 2 })]);
      await expect(failed.raw('SELECT 1 / 0', [])).rejects.toThrow('division by zero');
      await expect(failed.commit()).rejects.toMatchObject({ code: 'STORE_UNAVAILABLE' });
      expect(await sql.ids(Note)).toEqual([1]);
    } finally {
      await proxy.close();
    }
  });

  test('an idle transaction lives while its process speaks, and ends after a lease of silence', async () => {
    const proxy = await startProxy(url);
    try {
      const { writer, find } = await openSql(proxy.url, [Note], { leaseMs: 2000 });
      const transaction = await writer.begin({});
      await transaction.write([insert(Note, { id: 1 })]);
      await sleep(2500);
      await transaction.write([insert(Note, { id: 2 })]);
      await find(Note);
      proxy.blackhole(true);
      const unanswered = expect(find(Note)).rejects.toMatchObject({ code: 'STORE_UNAVAILABLE' });
      await eventually(() => sql.commit([insert(Note, { id: 1, text: 'next' })]));
      await unanswered;
      proxy.blackhole(false);
      await expect(transaction.commit()).rejects.toMatchObject({ code: 'STORE_UNAVAILABLE' });
      expect(await eventually(() => find(Note))).toEqual([{ id: 1, text: 'next' }]);
    } finally {
      await proxy.close();
    }
  });

  test('a signal stops the statement on the server', async () => {
    const sleeping = () =>
      sql.raw(
        "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'",
      );
    const controller = new AbortController();
    const reason = new Error('enough');
    const stopped = expect(
      sql.store.raw!('SELECT pg_sleep(600)', [], { signal: controller.signal }),
    ).rejects.toBe(reason);
    await eventually(async () => expect(await sleeping()).toHaveLength(1));
    controller.abort(reason);
    await stopped;
    await eventually(async () => expect(await sleeping()).toHaveLength(0));
  });

  test('refuses a retyping that would cut or round, and takes wider values after a widening', async () => {
    const entityWith = (value: object) =>
      systemEntity(
        { store: 'main', name: 'sized' },
        { id: { type: 'int', key: true }, value: { type: 'int', ...value } },
      );
    const { structure } = sql.store;
    const alter = (from: object, to: object) =>
      structure.apply({
        kind: 'alterColumn',
        column: 'value',
        before: structure.shapeOf(entityWith(from)),
        after: structure.shapeOf(entityWith(to)),
      });
    const [cents, text] = [{ type: 'decimal', precision: 20, scale: 2 }, { type: 'string' }];
    await sql.create(entityWith({}));
    await sql.commit([insert(entityWith({}), { id: 1, value: 1 })]);
    await alter({}, cents);
    await sql.commit([insert(entityWith(cents), { id: 2, value: '99999999999.25' })]);
    await expect(alter(cents, { ...cents, scale: 1 })).rejects.toThrow(/do not fit/);
    await alter(cents, text);
    await expect(alter(text, { ...text, maxLength: 4 })).rejects.toThrow(/do not fit/);
    await expect(alter(text, { type: 'enum', values: ['a'] })).rejects.toThrow(/do not fit/);
    expect((await sql.find(entityWith(text))).map(({ value }) => value)).toEqual([
      '1.00',
      '99999999999.25',
    ]);
  });

  test('connects with a password over TLS, creates its database, and names what is wrong otherwise', async () => {
    const { host, port, user, password, caFile, stop } = await startSecured('postgres');
    const open = (secret: string, options: string) =>
      openSql(`postgres://${user}:${encodeURIComponent(secret)}@${host}:${port}/made?${options}`, [
        Note,
      ]);
    const trusted = `sslmode=verify-full&sslrootcert=${caFile}`;
    try {
      const secured = await open(password, trusted);
      await secured.create(Note);
      expect(await secured.find(Note)).toEqual([]);
      await expect((await open('wrong', trusted)).store.ping()).rejects.toThrow(
        /user name or password/,
      );
      await expect((await open(password, 'sslmode=verify-full')).store.ping()).rejects.toThrow(
        /TLS/,
      );
    } finally {
      await closeSql();
      await stop();
    }
  });
});

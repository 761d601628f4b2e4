import { matchingRows } from '../../src/query/matching-rows';
import type { EntityModel } from '../../src/model/model';
import { systemEntity } from '../../src/model/system-entity';
import { EVERYTHING, sameAs } from '../../src/query/filter';
import type { CallContext } from '../../src/query/reader';
import type { Write } from '../../src/stores/transaction';
import { eventually } from '../support/eventually';
import { startProxy } from '../support/proxy';
import { closeSql, insert, openSql } from '../support/sql-store';
import { withOption } from '../support/store-url';
import { describeWith, dropStores, freshStore } from '../support/stores';

const Note = systemEntity(
  { store: 'main', name: 'note' },
  { id: { type: 'int', key: true, generated: true }, text: { type: 'string', nullable: true } },
);

type Sql = Awaited<ReturnType<typeof openSql>>;

function tripCounter() {
  const counter = { trips: 0, onStatement: () => void counter.trips++ };
  return counter;
}

/** The clock stands still, so that a slow machine cannot make the connection look idle. */
async function onFreshConnection<T>(sql: Sql, work: () => Promise<T>, idleMs = 0) {
  const clock = jest.spyOn(performance, 'now').mockReturnValue(performance.now());
  try {
    await sql.find(Note);
    clock.mockReturnValue(performance.now() + idleMs);
    return await work();
  } finally {
    clock.mockRestore();
  }
}

const commitInserts = (sql: Sql, writes: Write[], context: CallContext = {}, idleMs = 0) =>
  onFreshConnection(sql, () => sql.writer.commitInserts!(writes, context), idleMs);

/** Starts the units in one tick, and gives each one's error code or `saved`. */
function commitTogether(sql: Sql, ...units: number[][]) {
  const commit = (ids: number[]) =>
    sql.writer.commitInserts!(
      ids.map((id) => insert(Note, { id })),
      {},
    ).then(
      () => 'saved',
      (error) => error.code,
    );
  return onFreshConnection(sql, () => Promise.all(units.map(commit)));
}

describeWith('postgres')('round trips that PostgreSQL saves', () => {
  let url: string;
  let sql: Sql;

  beforeAll(async () => {
    ({ url } = await freshStore('postgres'));
    await (await openSql(url, [Note])).create(Note);
  });
  beforeEach(async () => {
    sql = await openSql(url, [Note]);
    await sql.raw('TRUNCATE note RESTART IDENTITY');
  });
  afterEach(closeSql);
  afterAll(dropStores);

  test('short and long parameters arrive whole, whatever their characters', async () => {
    const texts = [0, 1, 13, 39, 40, 41, 5000].flatMap((length) =>
      ['a', '\x7f', '\x80', 'é', '語', '😀'].flatMap((mark) => [
        mark.repeat(length),
        'a'.repeat(length) + mark,
      ]),
    );
    const rows = [null, ...texts].map((text, id) => ({ id, text }));
    await commitInserts(
      sql,
      rows.map((row) => insert(Note, row)),
    );
    expect(await sql.raw('SELECT id, text FROM note ORDER BY id')).toEqual(rows);
  });

  test('simultaneous draws share a trip, and keys still rise without gaps across processes', async () => {
    const other = await openSql(url, [Note]);
    expect(await sql.store.nextKeys(Note, 1, {})).toEqual([1n]);
    const durations: number[] = [];
    const context = (): CallContext => ({
      onStatement: ({ durationMs }) => void durations.push(durationMs),
    });
    const drawn = await Promise.all(
      [2, 1, 3].map((count) => sql.store.nextKeys(Note, count, context())),
    );
    expect(drawn).toEqual([[2n, 3n], [4n], [5n, 6n, 7n]]);
    expect([durations.length, new Set(durations).size]).toEqual([3, 1]);
    expect(await other.store.nextKeys(Note, 1, {})).toEqual([8n]);
    expect(await sql.store.nextKeys(Note, 1, {})).toEqual([9n]);
  });

  test('a caller that gives up does not fail the draw that it shares', async () => {
    await sql.store.nextKeys(Note, 1, {});
    const controller = new AbortController();
    const leaving = sql.store.nextKeys(Note, 1, { signal: controller.signal });
    const staying = sql.store.nextKeys(Note, 1, {});
    await new Promise(setImmediate);
    controller.abort(new Error('Gone'));
    await expect(leaving).rejects.toThrow('Gone');
    expect(await staying).toEqual([3n]);
  });

  test('inserts travel with their commit on a fresh connection, and ahead of it on an idle one', async () => {
    const [fresh, idle] = [tripCounter(), tripCounter()];
    await commitInserts(sql, [insert(Note, { id: 1 }), insert(Note, { id: 2 })], fresh);
    await commitInserts(sql, [insert(Note, { id: 3 })], idle, 200);
    expect([fresh.trips, idle.trips]).toEqual([1, 2]);
    expect(await sql.ids(Note, {}, [{ id: 'ASC' }])).toEqual([1, 2, 3]);
  });

  test('a refused insert saves none of the others, and leaves the connection usable', async () => {
    await sql.commit([insert(Note, { id: 40 })]);
    const writes = Array.from({ length: 40 }, (_, index) => insert(Note, { id: index + 1 }));
    await expect(commitInserts(sql, writes)).rejects.toMatchObject({ code: 'UNIQUE_VIOLATION' });
    await commitInserts(sql, [insert(Note, { id: 41 })]);
    expect(await sql.ids(Note, {}, [{ id: 'ASC' }])).toEqual([40, 41]);
  });

  test('simultaneous units of inserts are one transaction', async () => {
    expect(await commitTogether(sql, [1, 2], [3], [4, 5])).toEqual(['saved', 'saved', 'saved']);
    expect(await sql.raw('SELECT count(*)::int AS rows FROM note GROUP BY xmin::text')).toEqual([
      { rows: 5 },
    ]);
  });

  test('units whose entity names run together are kept apart', async () => {
    const [A, B, Both] = ['a', 'b', 'a2b'].map((name) =>
      systemEntity({ store: 'main', name }, { id: { type: 'int', key: true } }),
    );
    for (const entity of [A, B, Both]) await sql.create(entity);
    const units = [[Both], [A, B]].map((entities) =>
      entities.map((entity) => insert(entity, { id: 1 })),
    );
    await Promise.all(units.map((writes) => sql.writer.commitInserts!(writes, {})));
    expect(await Promise.all([A, B, Both].map((entity) => sql.ids(entity)))).toEqual([
      [1],
      [1],
      [1],
    ]);
  });

  test('a unit that gives up before anything is sent is left out', async () => {
    const controller = new AbortController();
    const leaving = sql.writer.commitInserts!([insert(Note, { id: 1 })], {
      signal: controller.signal,
    });
    const staying = sql.writer.commitInserts!([insert(Note, { id: 2 })], {});
    controller.abort(new Error('Gone'));
    expect(await Promise.allSettled([leaving, staying])).toMatchObject([
      { reason: new Error('Gone') },
      { status: 'fulfilled' },
    ]);
    expect(await sql.ids(Note)).toEqual([2]);
  });

  test('a unit that is refused among others fails alone, and whole', async () => {
    await sql.commit([insert(Note, { id: 3 })]);
    expect(await commitTogether(sql, [1], [2, 3], [4])).toEqual([
      'saved',
      'UNIQUE_VIOLATION',
      'saved',
    ]);
    expect((await commitTogether(sql, [5, 6], [7, 5])).sort()).toEqual([
      'UNIQUE_VIOLATION',
      'saved',
    ]);
    expect([
      [1, 3, 4, 5, 6],
      [1, 3, 4, 5, 7],
    ]).toContainEqual(await sql.ids(Note, {}, [{ id: 'ASC' }]));
  });

  test('a unit that waits for a lock does not hold up those that came with it', async () => {
    const holder = await sql.writer.begin({});
    await holder.write([insert(Note, { id: 1 })]);
    const [blocked, free] = [1, 2].map((id) =>
      sql.writer.commitInserts!([insert(Note, { id })], {}),
    );
    await free;
    expect(await sql.ids(Note)).toEqual([2]);
    await holder.rollback();
    await blocked;
    expect(await sql.ids(Note, {}, [{ id: 'ASC' }])).toEqual([1, 2]);
  });

  test('simultaneous lookups share a connection, and a table that fails costs only its own readers', async () => {
    await sql.commit([1, 2, 3].map((id) => insert(Note, { id })));
    const Missing = systemEntity(
      { store: 'main', name: 'missing' },
      { id: { type: 'int', key: true } },
    );
    const read = (entity: EntityModel, id: number) =>
      matchingRows(
        sql.store.read({ entity, filter: sameAs(entity.key, [{ id }]), order: [] }, {}),
        EVERYTHING,
      ).then(
        (rows) => rows.map((row) => row.id),
        (error) => error.message,
      );
    expect(await Promise.all([3, 9, 1].map((id) => read(Note, id)))).toEqual([[3], [], [1]]);
    expect(sql.store.poolUsage!()).toEqual({ busy: 0, idle: 1, waiting: 0 });
    expect(await Promise.all([read(Note, 1), read(Missing, 1), read(Note, 2)])).toEqual([
      [1],
      expect.stringContaining('migrate'),
      [2],
    ]);
  });

  test('behind a pooler a lookup travels alone, so that its caller can end its wait for a lock', async () => {
    const pooled = await openSql(withOption(url, 'pgbouncer=true'), [Note]);
    const waiting = () =>
      sql.raw("SELECT pid FROM pg_locks WHERE NOT granted AND relation = 'note'::regclass");
    const holder = await sql.writer.begin({});
    try {
      await holder.raw('LOCK TABLE note', []);
      const controller = new AbortController();
      const query = { entity: Note, filter: sameAs(Note.key, [{ id: 1 }]), order: [] };
      const lookup = matchingRows(
        pooled.store.read(query, { signal: controller.signal }),
        EVERYTHING,
      );
      await eventually(async () => expect(await waiting()).toHaveLength(1));
      controller.abort(new Error('Gone'));
      await expect(lookup).rejects.toThrow('Gone');
      await eventually(async () => expect(await waiting()).toEqual([]));
    } finally {
      await holder.rollback();
    }
  });

  test('a table that has run out of keys does not fail the draws that came with its own', async () => {
    const Full = systemEntity(
      { store: 'main', name: 'full' },
      { id: { type: 'int', key: true, generated: true } },
    );
    await sql.create(Full);
    await Promise.all([
      sql.store.skipKeys(Full, 2n ** 31n - 1n, {}),
      sql.store.nextKeys(Note, 1, {}),
    ]);
    const draws = await Promise.allSettled(
      [Full, Note].map((entity) => sql.store.nextKeys(entity, 1, {})),
    );
    expect(draws).toMatchObject([{ reason: { code: 'LIMIT_EXCEEDED' } }, { value: [2n] }]);
  });

  test('a lost reply to the whole transaction is COMMIT_UNKNOWN for each unit in it', async () => {
    const proxy = await startProxy(url);
    try {
      const proxied = await openSql(proxy.url, [Note]);
      void proxy.dropReplyTo((request) => request.includes('INSERT'));
      expect(await commitTogether(proxied, [1], [2])).toEqual(['COMMIT_UNKNOWN', 'COMMIT_UNKNOWN']);
      await eventually(async () =>
        expect(await sql.ids(Note, {}, [{ id: 'ASC' }])).toEqual([1, 2]),
      );
    } finally {
      await proxy.close();
    }
  });
});

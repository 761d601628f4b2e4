import { systemEntity } from '../../src/model/system-entity';
import type { CallContext } from '../../src/query/reader';
import type { Write } from '../../src/stores/transaction';
import { eventually } from '../support/eventually';
import { startProxy } from '../support/proxy';
import { closeSql, insert, openSql, update } from '../support/sql-store';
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
async function commitWith(sql: Sql, writes: Write[], context: CallContext = {}, idleMs = 0) {
  const clock = jest.spyOn(performance, 'now').mockReturnValue(performance.now());
  try {
    await sql.find(Note);
    const transaction = await sql.writer.begin(context);
    clock.mockReturnValue(performance.now() + idleMs);
    await transaction.commitWith!(writes).finally(() => transaction.rollback());
  } finally {
    clock.mockRestore();
  }
}

describeWith('postgres')('round trips that PostgreSQL writes save', () => {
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

  test('simultaneous draws share a trip, and keys still rise without gaps across processes', async () => {
    const other = await openSql(url, [Note]);
    expect(await sql.store.nextKeys(Note, 1, {})).toEqual([1n]);
    const durations: number[] = [];
    const context: CallContext = { onStatement: ({ durationMs }) => void durations.push(durationMs) };
    const drawn = await Promise.all([2, 1, 3].map((count) => sql.store.nextKeys(Note, count, { ...context })));
    expect(drawn).toEqual([[2n, 3n], [4n], [5n, 6n, 7n]]);
    expect([durations.length, new Set(durations).size]).toEqual([3, 1]);
    expect(await other.store.nextKeys(Note, 1, {})).toEqual([8n]);
    expect(await sql.store.nextKeys(Note, 1, {})).toEqual([9n]);
  });

  test('a caller that gives up does not fail the draw that it shares', async () => {
    const controller = new AbortController();
    const leaving = sql.store.nextKeys(Note, 1, { signal: controller.signal });
    const staying = sql.store.nextKeys(Note, 1, {});
    controller.abort(new Error('Gone'));
    await Promise.allSettled([leaving]);
    expect(await staying).toEqual([2n]);
  });

  test('inserts travel with their commit on a fresh connection, and ahead of it on an idle one', async () => {
    const [fresh, idle] = [tripCounter(), tripCounter()];
    await commitWith(sql, [insert(Note, { id: 1 }), insert(Note, { id: 2 })], fresh);
    await commitWith(sql, [insert(Note, { id: 3 })], idle, 200);
    expect([fresh.trips, idle.trips]).toEqual([1, 2]);
    expect(await sql.ids(Note, {}, [{ id: 'ASC' }])).toEqual([1, 2, 3]);
  });

  test('a refused insert saves none of the others, and leaves the connection usable', async () => {
    await sql.commit([insert(Note, { id: 40 })]);
    const writes = Array.from({ length: 40 }, (_, index) => insert(Note, { id: index + 1 }));
    await expect(commitWith(sql, writes)).rejects.toMatchObject({ code: 'UNIQUE_VIOLATION' });
    await commitWith(sql, [insert(Note, { id: 41 })]);
    expect(await sql.ids(Note, {}, [{ id: 'ASC' }])).toEqual([40, 41]);
  });

  test('an update that matches no row is noticed before anything is committed', async () => {
    const writes = [insert(Note, { id: 1 }), update(Note, { id: 2, text: 'old' }, { text: 'new' })];
    await expect(commitWith(sql, writes)).rejects.toMatchObject({ code: 'CONFLICT' });
    expect(await sql.ids(Note)).toEqual([]);
  });

  test('a lost reply to the whole transaction is COMMIT_UNKNOWN', async () => {
    const proxy = await startProxy(url);
    try {
      const proxied = await openSql(proxy.url, [Note]);
      void proxy.dropReplyTo((request) => request.includes('INSERT'));
      await expect(commitWith(proxied, [insert(Note, { id: 1 })])).rejects.toMatchObject({ code: 'COMMIT_UNKNOWN' });
      await eventually(async () => expect(await sql.ids(Note)).toEqual([1]));
    } finally {
      await proxy.close();
    }
  });
});

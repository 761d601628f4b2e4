import { randomBytes } from 'node:crypto';
import { createConnection } from 'mysql2/promise';
import { systemEntity } from '../../src/model/system-entity';
import { entityOfShape } from '../../src/stores/entity-of-shape';
import { createStore } from '../../src/stores/mysql/store';
import { eventually } from '../support/eventually';
import { startProxy } from '../support/proxy';
import { closeSql, insert, openSql, update } from '../support/sql-store';
import { describeWith, dropStores, freshStore } from '../support/stores';

const Note = systemEntity(
  { store: 'main', name: 'note' },
  {
    id: { type: 'int', key: true, generated: true },
    slug: { type: 'string', unique: true, nullable: true },
    body: { type: 'string', index: true, nullable: true },
  },
);
const note = (id: number, slug: string | null = null, body: string | null = null) => ({
  id,
  slug,
  body,
});
const newBranch = () => ({ unit: randomBytes(16).toString('hex'), decider: 'other' });

async function fresh(settings = {}) {
  const { url } = await freshStore('mysql');
  const sql = await openSql(url, [Note], settings);
  await sql.create(Note);
  return { ...sql, url };
}

afterEach(closeSql);
afterAll(dropStores);

describeWith('mysql')('the MySQL store', () => {
  test('describes, reads, filters and updates a table that others made', async () => {
    const { raw, store, find, ids, commit } = await fresh();
    await raw(`CREATE TABLE sale (id INT UNSIGNED AUTO_INCREMENT PRIMARY KEY, name VARCHAR(20) CHARACTER SET latin1,
      state ENUM('open', 'closed') NOT NULL DEFAULT 'open', weight FLOAT, paid BIT(1), meta JSON, seen DATE,
      at TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP, twice BIGINT AS (weight * 2), note INT COMMENT 'Why',
      FOREIGN KEY (note) REFERENCES note (id) ON DELETE CASCADE, INDEX (name))`);
    await raw(`INSERT INTO sale (name, state, weight, paid, meta, seen, at) VALUES
      ('é', 'open', 0.1, 1, '{"b": 1, "a": [2]}', '0000-00-00', '2021-01-01'), ('E ', 'closed', 2, 0, NULL, '2020-02-02', NOW())`);
    const [shape] = await store.structure.inspect([{ name: 'sale' }]);
    expect(shape).toMatchObject({
      columns: [
        { type: 'bigint', generated: true, nativeType: 'int unsigned' },
        { type: 'string', maxLength: 20 },
        { type: 'enum', values: ['open', 'closed'], default: 'open' },
        ...[{ type: 'float' }, { type: 'boolean' }, { type: 'json' }, { type: 'date' }],
        ...[{ computedDefault: 'now' }, { computedDefault: 'always' }, { description: 'Why' }],
      ],
      references: [{ columns: ['note'], table: 'note', onDelete: 'cascade' }],
    });
    const Sale = entityOfShape(shape!, 'main', 'mysql');
    const [first] = await find(Sale, { name: { eq: 'é' } });
    expect(first).toMatchObject({
      id: 1n,
      weight: 0.1,
      paid: true,
      seen: null,
      at: new Date('2021-01-01Z'),
    });
    expect(await ids(Sale, { name: { in: ['e', 'E', '😀'] } })).toEqual([]);
    expect(await ids(Sale, {}, [{ state: 'ASC' }])).toEqual([2n, 1n]);
    expect(await ids(Sale, { meta: { eq: { a: [2], b: 1 } } })).toEqual([1n]);
    await commit([update(Sale, first!, { name: 'new' })]);
    await expect(commit([update(Sale, { id: 1n }, { note: 9 })])).rejects.toMatchObject({
      extensions: { code: 'REFERENCE_VIOLATION' },
    });
    expect(await ids(Sale, { name: { eq: 'new' } })).toEqual([1n]);
  });

  test('keeps hostile text as text, and refuses what is too long', async () => {
    const { commit, find, ids } = await fresh();
    const rows = [
      note(1, "\\'; DROP TABLE note; -- ?", '`?` $& %'),
      note(2, 'x'.repeat(768), 'y'.repeat(5000)),
    ];
    await commit(rows.map((row) => insert(Note, row)));
    expect(await find(Note, {}, [{ id: 'ASC' }])).toEqual(rows);
    expect(await ids(Note, { slug: { eq: rows[0]!.slug }, body: { endsWith: '%' } })).toEqual([1]);
    await expect(commit([insert(Note, note(3, 'x'.repeat(769)))])).rejects.toThrow(
      /slug is too long/,
    );
    await expect(commit([insert(Note, note(3, rows[1]!.slug))])).rejects.toThrow(
      /already has this slug/,
    );
    await expect(commit([insert(Note, note(3, null, 'z'.repeat(17e6)))])).rejects.toMatchObject({
      extensions: { code: 'LIMIT_EXCEEDED' },
    });
  });

  test('gives keys above those that AUTO_INCREMENT has used', async () => {
    const { store, raw } = await fresh();
    expect(await store.nextKeys(Note, 1, {})).toEqual([1n]);
    await raw('INSERT INTO note (id) VALUES (?)', 50);
    await raw('DELETE FROM note');
    expect(await store.nextKeys(Note, 2, {})).toEqual([51n, 52n]);
  });

  test('loads in bulk and streams, also to a reader that stops early', async () => {
    const { store, writer, query, find } = await fresh();
    const transaction = await writer.begin({});
    async function* batches() {
      for (const start of [0, 6000]) {
        yield Array.from({ length: 6000 }, (_, index) => note(start + index));
      }
    }
    await transaction.bulkInsert(Note, batches());
    await transaction.commit();
    for await (const batch of store.read(query(Note), {}).batches) {
      expect(batch.length).toBeLessThan(12_000);
      break;
    }
    expect(await find(Note)).toHaveLength(12_000);
    expect(store.poolUsage!().busy).toBe(0);
  });

  test('a branch belongs to its database, holds off locking reads, and is not settled while its owner lives', async () => {
    const [owner, neighbour] = [await fresh({ leaseMs: 1000 }), await fresh()];
    const other = await openSql(owner.url, [Note], { lockTimeoutMs: 1000 });
    const [branch, transaction] = [newBranch(), await owner.writer.begin({})];
    await transaction.write([insert(Note, note(1))]);
    await transaction.prepare(branch);
    try {
      expect([await other.writer.branches(), await neighbour.writer.branches()]).toEqual([
        [branch],
        [],
      ]);
      const reader = await other.writer.begin({});
      const batches = reader.read({ ...other.query(Note), lock: 'share' }, {}).batches;
      await expect(batches[Symbol.asyncIterator]().next()).rejects.toMatchObject({
        extensions: { code: 'CONFLICT' },
      });
      await reader.rollback();
      expect(await other.writer.settle(branch, false)).toBe(false);
    } finally {
      await transaction.commit();
    }
    expect(await other.ids(Note)).toEqual([1]);
    expect(await other.raw('SELECT * FROM storeweave_branches')).toEqual([]);
  });

  test('the server takes a prepared branch from a silent owner', async () => {
    const other = await fresh();
    const proxy = await startProxy(other.url);
    try {
      const owner = await openSql(proxy.url, [Note], { leaseMs: 2000 });
      const [branch, transaction] = [newBranch(), await owner.writer.begin({})];
      await transaction.write([insert(Note, note(1))]);
      await transaction.prepare(branch);
      proxy.blackhole(true);
      await eventually(async () => expect(await other.writer.settle(branch, true)).toBe(true));
      expect(await other.ids(Note)).toEqual([1]);
    } finally {
      await proxy.close();
    }
  });

  test('a fence holds off inserts that come after it', async () => {
    // Storeweave's own records are never fenced.
    const Fenced = { ...Note, origin: 'user' as const };
    const { writer, commit } = await fresh({ lockTimeoutMs: 1000 });
    const fencer = await writer.begin({});
    await fencer.fence(Fenced, false);
    await expect(commit([insert(Fenced, note(1))])).rejects.toMatchObject({
      extensions: { code: 'CONFLICT' },
    });
    await fencer.rollback();
    await commit([insert(Fenced, note(1))]);
  });

  test('a deadlock fails one side whole', async () => {
    const { writer, commit, find } = await fresh();
    await commit([1, 2].map((id) => insert(Note, note(id))));
    const sides = [await writer.begin({}), await writer.begin({})];
    for (const [side, own] of sides.entries()) {
      await own.write([update(Note, { id: side + 1 }, { body: `${side}` })]);
    }
    const outcomes = await Promise.allSettled(
      sides.map((own, side) =>
        own
          .write([update(Note, { id: 2 - side }, { body: `${side}` })])
          .then(() => own.commit())
          .finally(() => own.rollback()),
      ),
    );
    expect(outcomes.filter(({ status }) => status === 'rejected')).toMatchObject([
      { reason: { extensions: { code: 'CONFLICT' } } },
    ]);
    expect(new Set((await find(Note)).map(({ body }) => body)).size).toBe(1);
  });

  test('says so when the reply to a commit is lost, and works again after an outage', async () => {
    const direct = await fresh();
    const proxy = await startProxy(direct.url);
    try {
      const { commit, ids } = await openSql(proxy.url, [Note]);
      void proxy.dropReplyTo((sent) => sent.includes('ONE PHASE'));
      await expect(commit([insert(Note, note(1))])).rejects.toMatchObject({
        extensions: { code: 'COMMIT_UNKNOWN' },
      });
      proxy.refuse(true);
      proxy.cut();
      await expect(ids(Note)).rejects.toMatchObject({ extensions: { code: 'STORE_UNAVAILABLE' } });
      proxy.refuse(false);
      await eventually(async () => expect(await ids(Note)).toEqual([1]));
    } finally {
      await proxy.close();
    }
  });

  test('stops a statement on the server when its signal fires', async () => {
    const { store, url } = await fresh();
    const watcher = await createConnection(url);
    const sleepers = async () =>
      (
        await watcher.query(
          "SELECT 1 FROM information_schema.processlist WHERE db = DATABASE() AND info LIKE 'SELECT SLEEP%'",
        )
      )[0];
    try {
      const controller = new AbortController();
      const sleeping = store.raw!('SELECT SLEEP(100)', [], { signal: controller.signal });
      await eventually(async () => expect(await sleepers()).toHaveLength(1));
      controller.abort(new Error('Enough'));
      await expect(sleeping).rejects.toThrow('Enough');
      await eventually(async () => expect(await sleepers()).toHaveLength(0));
    } finally {
      await watcher.end();
    }
  });
});

test.each([
  ['mysql://me:hunter2@127.0.0.1', /cannot be read/],
  ['mysql://me:hunter2/x@127.0.0.1/a', /percent-encoded/],
  ['mysql://me:hunter2@127.0.0.1/a?timezone=local', /unknown option "timezone"/],
  ['mysql://me:hunter2@127.0.0.1/a?sslmode=maybe', /verify-full/],
])('refuses %s without showing its password', (url, message) => {
  expect(() => createStore({ url, directory: '.' })).toThrow(message);
  expect(() => createStore({ url, directory: '.' })).not.toThrow(/hunter2/);
});

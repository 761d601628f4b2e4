import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { systemEntity } from '../../src/model/system-entity';
import { entityOfShape } from '../../src/stores/entity-of-shape';
import { closeSql, insert, openSql, update } from '../support/sql-store';
import { describeWith, dropStores, freshStore } from '../support/stores';

const Item = systemEntity(
  { store: 'main', name: 'item' },
  {
    id: { type: 'int', key: true, generated: true },
    code: { type: 'string', unique: true, nullable: true },
    tags: { type: 'string', array: true, nullable: true },
  },
);
const item = (id: number, code: string | null = null, tags: string[] | null = null) => ({
  id,
  code,
  tags,
});
const remove = (id: number) => ({
  kind: 'delete' as const,
  entity: Item,
  key: { id },
  values: {},
  expected: {},
});
const branch = { unit: 'a'.repeat(32), decider: 'other' };

async function fresh(settings = {}) {
  const { url } = await freshStore('duckdb');
  const sql = await openSql(url, [Item], settings);
  await sql.create(Item);
  return { ...sql, url };
}

async function* batchOf<T>(rows: T[]) {
  yield rows;
}

afterEach(closeSql);
afterAll(dropStores);

describeWith('duckdb')('the DuckDB store', () => {
  test('reuses keys and unique values while an older read is still open', async () => {
    const { store, writer, commit, query, find } = await fresh();
    const loading = await writer.begin({});
    await loading.bulkInsert(
      Item,
      batchOf(Array.from({ length: 200_000 }, (_, id) => item(id, `c${id}`))),
    );
    await loading.commit();
    const reader = store.read(query(Item), {}).batches[Symbol.asyncIterator]();
    await reader.next();
    for (const round of ['a', 'b']) {
      await commit([
        update(Item, { id: 1 }, { tags: [round] }),
        update(Item, { id: 2 }, { code: round }),
      ]);
      await commit([remove(3)]);
      await commit([insert(Item, item(3, 'c3', [round]))]);
      const transaction = await writer.begin({});
      await transaction.write([
        remove(4),
        insert(Item, item(4, 'c4', [round])),
        update(Item, { id: 4 }, { tags: [] }),
      ]);
      await transaction.prepare(branch);
      await transaction.commit();
    }
    await expect(commit([insert(Item, item(3))])).rejects.toThrow(/already has this id/);
    await reader.return?.();
    expect(await find(Item, { id: { in: [1, 2, 3, 4] } }, [{ id: 'ASC' }])).toEqual([
      ...[item(1, 'c1', ['b']), item(2, 'b'), item(3, 'c3', ['b']), item(4, 'c4', [])],
    ]);
  });

  test('fails a long read that DuckDB gives up half way, and does not end it early', async () => {
    const Broken = systemEntity(
      { store: 'main', name: 'broken' },
      { id: { type: 'int', key: true } },
    );
    const { raw, find, store } = await openSql((await freshStore('duckdb')).url, [Broken]);
    await store.structure.createNamespace();
    const id = "CASE WHEN range < 400000 THEN range::INTEGER ELSE error('unreadable') END";
    await raw(`CREATE VIEW broken AS SELECT ${id} AS id FROM range(500000)`);
    await expect(find(Broken).then(({ length }) => length)).rejects.toThrow(
      /after some of its rows|unreadable/,
    );
  });

  test('names the column when new rows clash with each other', async () => {
    const { writer, commit, ids } = await fresh();
    const rows = [1, 2, 3, 4].map((id) => item(id, id > 2 ? 'same' : null));
    await expect(commit(rows.map((row) => insert(Item, row)))).rejects.toThrow(
      /already has this code/,
    );
    const transaction = await writer.begin({});
    await expect(transaction.bulkInsert(Item, batchOf(rows))).rejects.toThrow(
      /already has this code/,
    );
    await expect(transaction.commit()).rejects.toThrow(/already has this code/);
    expect(await ids(Item)).toEqual([]);
  });

  test('keeps a prepared transaction through a restart, and holds off writers until it is settled', async () => {
    const { writer, url } = await fresh();
    const transaction = await writer.begin({});
    await transaction.write([insert(Item, item(1, 'a', ['"', '\\']))]);
    await transaction.prepare(branch);
    await closeSql();
    const next = await openSql(url, [Item], { lockTimeoutMs: 100 });
    await expect(next.commit([insert(Item, item(2))])).rejects.toMatchObject({
      extensions: { code: 'CONFLICT' },
    });
    expect(await next.writer.settle(branch, true)).toBe(true);
    expect(await next.find(Item)).toEqual([item(1, 'a', ['"', '\\'])]);
  });

  test('is shared by the stores of one process, of which a read-only one cannot write', async () => {
    const first = await fresh();
    const [second, reader] = [
      await openSql(first.url, [Item]),
      await openSql(`${first.url}?mode=ro`, [Item]),
    ];
    await Promise.all([first, second].map((sql, id) => sql.commit([insert(Item, item(id))])));
    await first.store.close();
    expect(await reader.ids(Item, {}, [{ id: 'ASC' }])).toEqual([0, 1]);
    await expect(reader.raw('DELETE FROM item')).rejects.toThrow(/read-only/);
  });

  test('says so when another process has the file, and works once it is gone', async () => {
    const { url } = await fresh();
    await closeSql();
    const script = `require('@duckdb/node-api').DuckDBInstance.create(process.argv[1]).then((held) => {
      console.log('open'); process.stdin.resume().on('end', () => held.closeSync()); })`;
    const child = spawn(process.execPath, ['-e', script, url.replace(/^duckdb:(\/\/)?/, '')]);
    const { ids } = await openSql(url, [Item]);
    try {
      await once(child.stdout, 'data');
      await expect(ids(Item)).rejects.toThrow(/another process has its DuckDB file open/);
    } finally {
      child.stdin.end();
      await once(child, 'exit');
    }
    expect(await ids(Item)).toEqual([]);
  });

  test('gives exact raw values, and fetches no extension', async () => {
    const { raw } = await openSql('duckdb::memory:', []);
    const text = `SELECT 12345678901234567890.120 AS amount, ?::BIGINT AS big, DATE '0001-01-01' AS day,
      ?::TIMESTAMPTZ AS "at", [{'a': 1.5}] AS list, current_setting('autoinstall_known_extensions') AS fetches`;
    expect(await raw(text, 2n ** 62n + 1n, new Date(-1))).toEqual([
      {
        ...{
          amount: '12345678901234567890.120',
          big: 2n ** 62n + 1n,
          day: '0001-01-01',
          at: new Date(-1),
        },
        ...{ list: [{ a: '1.5' }], fetches: false },
      },
    ]);
    await expect(raw('COMMIT')).rejects.toThrow(/cannot begin or end a transaction/);
  });

  test('describes, reads, filters and updates a table that others made', async () => {
    const { raw, store, find, ids, commit } = await fresh();
    await raw(`CREATE TABLE sale (id SMALLINT PRIMARY KEY, state ENUM('open', 'closed') DEFAULT 'open', weight FLOAT,
      "at" TIMESTAMPTZ DEFAULT now(), meta JSON, span INTERVAL, twice INTEGER AS (id * 2))`);
    await raw('CREATE INDEX by_weight ON sale (weight, "at")');
    await raw(`INSERT INTO sale (id, state, weight, "at", meta) VALUES
      (1, 'open', 0.1, '2021-01-01 01:00:00+01', '{"b": 1, "a": [2]}'), (2, 'closed', 2, now(), NULL)`);
    const [shape] = await store.structure.inspect([{ name: 'sale' }]);
    expect(shape).toMatchObject({
      columns: [
        ...[
          { type: 'int', nativeType: 'SMALLINT' },
          { values: ['open', 'closed'], default: 'open' },
          { type: 'float' },
        ],
        ...[{ computedDefault: 'now' }, { type: 'json' }, { computedDefault: 'always' }],
      ],
      indexes: [{ columns: ['weight', 'at'] }],
      unmapped: [expect.stringMatching(/span/)],
    });
    const Sale = entityOfShape(shape!, 'main', 'duckdb');
    const [first] = await find(Sale, { weight: { eq: 0.1 }, id: { lt: 100_000 } });
    expect(first).toMatchObject({ id: 1, weight: 0.1, at: new Date('2021-01-01Z'), twice: 2 });
    expect(await ids(Sale, {}, [{ state: 'ASC' }])).toEqual([2, 1]);
    expect(await ids(Sale, { meta: { eq: { a: [2], b: 1 } } })).toEqual([1]);
    await commit([update(Sale, first!, { state: 'closed' })]);
    expect(await ids(Sale, { state: { eq: 'open' } })).toEqual([]);
  });
});

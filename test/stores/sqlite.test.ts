import Database from 'better-sqlite3';
import { systemEntity } from '../../src/model/system-entity';
import { entityOfShape } from '../../src/stores/entity-of-shape';
import { projectionOf } from '../../src/stores/sql/projection';
import { selectStatement } from '../../src/stores/sql/select';
import { SqliteDialect } from '../../src/stores/sqlite/dialect';
import { closeSql, insert, openSql, update } from '../support/sql-store';
import { describeWith, dropStores, freshStore } from '../support/stores';

const Entry = systemEntity(
  { store: 'main', name: 'entry' },
  {
    id: { type: 'int', key: true, generated: true },
    amount: { type: 'decimal', precision: 30, scale: 2, index: true, nullable: true },
  },
);
const branch = { unit: 'a'.repeat(32), decider: 'other' };

async function fresh(settings = {}) {
  const { url } = await freshStore('sqlite');
  const sql = await openSql(url, [Entry], settings);
  await sql.create(Entry);
  return { ...sql, url };
}

afterEach(closeSql);
afterAll(dropStores);

describeWith('sqlite')('the SQLite store', () => {
  test('reads, filters, sums and updates what other programs wrote', async () => {
    const { raw, store, find, ids, commit, query } = await fresh();
    await raw(`CREATE TABLE [Old Sale] (id INTEGER PRIMARY KEY, total NUMERIC(10,2), at DATETIME, epoch TIMESTAMP);
      INSERT INTO [Old Sale] VALUES (1, 0.1 + 0.2, '2021-01-01 00:00:00', 1609459200), (2, 0.3, '2021-01-01T00:30:00+01:00', 5),
        (3, 10, '2021-01-02', NULL)`);
    const [shape] = await store.structure.inspect([{ name: 'Old Sale' }]);
    const Sale = entityOfShape(shape!, 'main', 'sqlite');
    const [first] = await find(Sale);
    expect(first).toEqual({
      id: 1,
      total: '0.30',
      at: new Date('2021-01-01Z'),
      epoch: new Date('2021-01-01Z'),
    });
    expect(await ids(Sale, { total: { eq: '0.3' } }, [{ total: 'ASC' }])).toEqual([1, 2]);
    expect(await ids(Sale, { total: { gt: '0.30' } })).toEqual([3]);
    expect(await ids(Sale, { at: { lte: '2021-01-01T00:00:00Z' } }, [{ at: 'ASC' }])).toEqual([
      2, 1,
    ]);
    const measures = [{ function: 'sum' as const, column: Sale.column.get('total') }];
    expect(await store.aggregate!({ ...query(Sale), groupBy: [], measures }, {})).toEqual([
      { key: [], values: ['10.60'] },
    ]);
    await commit([
      update(Sale, first!, { at: new Date('2022-02-03T04:05:06Z'), epoch: new Date(7000) }),
    ]);
    expect(await raw('SELECT at, epoch FROM [Old Sale] WHERE id = 1')).toEqual([
      { at: '2022-02-03 04:05:06', epoch: 7 },
    ]);
  });

  test('orders wide decimals by an index that other programs can keep up', async () => {
    const { url, ids, raw, query } = await fresh();
    const other = new Database(url.replace(/^sqlite:(\/\/)?/, ''));
    const amounts = [
      '-100000000000000000000.02',
      '-100000000000000000000.01',
      '-9.00',
      '0.00',
      '9.50',
      '10.00',
    ];
    amounts.forEach((amount, index) =>
      other.prepare('INSERT INTO entry VALUES (?, ?)').run(10 - index, amount),
    );
    other.close();
    const where = { amount: { gt: amounts[0] } };
    expect(await ids(Entry, where, [{ amount: 'ASC' }])).toEqual([9, 8, 7, 6, 5]);
    const dialect = new SqliteDialect();
    for (const filter of [where, { amount: { in: ['1', '2'] } }]) {
      const { text, values = [] } = selectStatement(
        dialect,
        { ...query(Entry, filter), order: [] },
        projectionOf(dialect, Entry),
      );
      expect(JSON.stringify(await raw(`EXPLAIN QUERY PLAN ${text}`, ...values))).toMatch(
        /SEARCH t0 USING (COVERING )?INDEX/,
      );
    }
  });

  test('a pending row outlives its owner, holds off writers, and is settled without the model', async () => {
    const { url, writer, store } = await fresh();
    const transaction = await writer.begin({});
    expect(await store.nextKeys(Entry, 2, {}, transaction)).toEqual([1n, 2n]);
    await transaction.write([insert(Entry, { id: 1, amount: '1.00' })]);
    await transaction.prepare(branch);
    await store.close();

    const other = await openSql(url, [], { lockTimeoutMs: 50 });
    await expect(other.writer.begin({})).rejects.toMatchObject({ code: 'CONFLICT' });
    expect(await other.find(Entry)).toEqual([]);
    expect(await other.writer.branches()).toEqual([branch]);
    expect(await other.writer.settle(branch, true)).toBe(true);
    expect(await other.find(Entry)).toEqual([{ id: 1, amount: '1.00' }]);
    expect(await other.store.nextKeys(Entry, 1, {})).toEqual([3n]);
  });

  test('waits for a lock of another process without stopping this one', async () => {
    const { url, writer, ids } = await fresh();
    const holder = await writer.begin({});
    await holder.raw('INSERT INTO entry (id) VALUES (?)', [1]);
    expect(holder.preparable).toBe(false);
    const waiting = (await openSql(url, [Entry])).commit([insert(Entry, { id: 2 })]);
    await new Promise((resolve) => setTimeout(resolve, 20));
    await holder.commit();
    await waiting;
    expect(await ids(Entry)).toEqual([1, 2]);
  });

  test('a rebuild keeps checks, collations, triggers, views and children', async () => {
    const { raw, store } = await fresh();
    await raw(`CREATE TABLE person (id INTEGER PRIMARY KEY AUTOINCREMENT, -- who, really
        name VARCHAR(5) COLLATE NOCASE UNIQUE CHECK (name <> 'x'), code TEXT DEFAULT NULL);
      CREATE TABLE pet (owner INTEGER REFERENCES person ON DELETE CASCADE);
      CREATE VIEW named AS SELECT name FROM person;
      CREATE TRIGGER adopt AFTER INSERT ON person BEGIN INSERT INTO pet VALUES (new.id); END;
      INSERT INTO person (name, code) VALUES ('Ann', '0171')`);
    const [before] = await store.structure.inspect([{ name: 'person' }]);
    const alter = (column: string, facts: object) => {
      const columns = before!.columns.map((one) =>
        one.name === column ? { ...one, ...facts } : one,
      );
      return store.structure.apply({
        kind: 'alterColumn',
        column,
        before: before!,
        after: { ...before!, columns },
      });
    };
    await expect(alter('name', { maxLength: 2 })).rejects.toThrow(/do not fit/);
    await expect(alter('code', { type: 'int' })).rejects.toThrow(/do not fit/);
    await alter('name', { maxLength: 9, nullable: false });
    await expect(raw("INSERT INTO person (name) VALUES ('ANN')")).rejects.toMatchObject({
      code: 'UNIQUE_VIOLATION',
    });
    await expect(raw("INSERT INTO person (name) VALUES ('x')")).rejects.toMatchObject({
      code: 'BAD_USER_INPUT',
    });
    await raw("INSERT INTO person (name) VALUES ('Bo')");
    expect(await raw('SELECT * FROM pet')).toEqual([{ owner: 1 }, { owner: 2 }]);
    expect(await raw('SELECT * FROM named')).toEqual([{ name: 'Ann' }, { name: 'Bo' }]);
  });

  test('streams a long answer in batches', async () => {
    const { raw, store, query } = await fresh();
    await raw(
      'WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 7000) INSERT INTO entry (id) SELECT i FROM n',
    );
    const sizes = [];
    for await (const batch of store.read(query(Entry), {}).batches) sizes.push(batch.length);
    expect(sizes).toEqual([2000, 2000, 2000, 1000]);
  });

  test('mode=ro refuses writes, and :memory: hides an open transaction', async () => {
    const readOnly = await openSql(`${(await fresh()).url}?mode=ro`, [Entry]);
    expect(await readOnly.find(Entry)).toEqual([]);
    await expect(readOnly.writer.begin({})).rejects.toMatchObject({ code: 'FORBIDDEN' });
    const memory = await openSql('sqlite::memory:', [Entry]);
    await memory.create(Entry);
    const transaction = await memory.writer.begin({});
    await transaction.write([insert(Entry, { id: 1 })]);
    expect(await memory.ids(Entry)).toEqual([]);
    await transaction.commit();
    expect(await memory.ids(Entry)).toEqual([1]);
  });
});

import { systemEntity } from '../../src/model/system-entity';
import { foldCase } from '../../src/query/filter';
import { closeSql, insert, openSql } from '../support/sql-store';
import { describeWith, dropStores, freshStore } from '../support/stores';

const Page = systemEntity(
  { store: 'main', name: 'page' },
  { id: { type: 'int', key: true }, body: { type: 'string', nullable: true } },
);

async function fresh() {
  const sql = await openSql((await freshStore('duckdb')).url, [Page]);
  await sql.create(Page);
  return sql;
}

afterEach(closeSql);
afterAll(dropStores);

describeWith('duckdb')('text filters on DuckDB', () => {
  test('ignore case exactly as foldCase does', async () => {
    const long = 'Éa😀'.repeat(50);
    const needles = [...'kKsſiİıσςßẞǅéÉ\u212a\ua7cb𐐀', 'a.', '[A]\\', 'a%_', 'A\n', 'ΟΔΟΣ', long];
    const bodies = needles.flatMap((text) => [
      text,
      text.toUpperCase(),
      `${text}\n`,
      `-\n${text}`,
      `${text}-${text}`,
    ]);
    const { commit, ids } = await fresh();
    await commit([...bodies, null].map((body, id) => insert(Page, { id, body })));
    const tests = {
      eq: (body: string, needle: string) => body === needle,
      contains: (body: string, needle: string) => body.includes(needle),
      startsWith: (body: string, needle: string) => body.startsWith(needle),
      endsWith: (body: string, needle: string) => body.endsWith(needle),
    };
    for (const [operator, holds] of Object.entries(tests)) {
      for (const some of [...needles.map((needle) => [needle]), needles.slice(-8), needles]) {
        const or = some.map((needle) => ({ body: { [operator]: needle, ignoreCase: true } }));
        const expected = [...bodies.entries()]
          .filter(([, body]) => some.some((needle) => holds(foldCase(body), foldCase(needle))))
          .map(([id]) => id);
        expect([operator, some, await ids(Page, { or }, [{ id: 'ASC' }])]).toEqual([
          operator,
          some,
          expected,
        ]);
      }
    }
  });

  test('give their threads back when they are stopped among many conditions over long texts', async () => {
    const { store, raw, query, ids } = await fresh();
    await raw("INSERT INTO page SELECT i, repeat('x', 1000000) || i FROM range(60) r(i)");
    // These rows are one vector, and taking it through the whole filter is minutes of work.
    const or = Array.from({ length: 500 }, (_, index) => ({
      body: { contains: `xxxxxxxxy${index}` },
    }));
    const signal = AbortSignal.timeout(1000);
    const read = () =>
      store.read(query(Page, { or }), { signal }).batches[Symbol.asyncIterator]().next();
    const outcomes = await Promise.allSettled([read(), read(), read(), read()]);
    expect(outcomes).toEqual(Array(4).fill({ status: 'rejected', reason: signal.reason }));
    expect(await ids(Page, { id: { eq: 3 } })).toEqual([3]);
    // Closing waits for every statement to end.
    await store.close();
  });
});

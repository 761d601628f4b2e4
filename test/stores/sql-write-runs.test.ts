import type { Row } from '../../src/model/model';
import { systemEntity } from '../../src/model/system-entity';
import type { Write } from '../../src/stores/transaction';
import { closeSql, insert, openSql, update } from '../support/sql-store';
import { describeWith, dropStores, freshStore } from '../support/stores';

const Item = systemEntity(
  { store: 'main', name: 'item' },
  {
    batch: { type: 'string', key: true, maxLength: 20 },
    id: { type: 'int', key: true },
    text: { type: 'string', nullable: true },
    price: { type: 'decimal', precision: 12, scale: 2 },
    weight: { type: 'float' },
    at: { type: 'timestamp' },
    open: { type: 'boolean' },
  },
);

const TEXTS = [
  'NULL',
  null,
  '',
  ' padded ',
  'a,b',
  '"quoted"',
  "it's",
  'back\\slash\\',
  '[1]',
  '{a: 1}',
  'é😀\n',
  'null',
];
const valuesFor = (seed: number): Row => ({
  text: TEXTS[seed % TEXTS.length],
  price: `${seed - 20}.25`,
  weight: seed / 7,
  at: new Date(Date.UTC(2020, 0, 1, 0, 0, seed, seed)),
  open: seed % 2 === 0,
});
const rows = Array.from({ length: 40 }, (_, id) => ({ batch: 'a "b"', id, ...valuesFor(id) }));
const remove = ({ batch, id }: Row): Write => ({
  kind: 'delete',
  entity: Item,
  key: { batch, id },
  values: {},
  expected: {},
});

afterAll(async () => {
  await closeSql();
  await dropStores();
});

for (const kind of ['postgres', 'mysql', 'sqlite', 'duckdb'] as const) {
  describeWith(kind)(`many like writes in ${kind}`, () => {
    let sql: Awaited<ReturnType<typeof openSql>>;
    const stored = () => sql.find(Item, {}, [{ id: 'ASC' }]);

    beforeAll(async () => {
      sql = await openSql((await freshStore(kind)).url, [Item]);
      await sql.create(Item);
    });
    beforeEach(async () => {
      await sql.raw('DELETE FROM item');
      await sql.commit(rows.map((row) => insert(Item, row)));
    });

    test('each row gets its own values, and one that is updated twice the later ones', async () => {
      const first = rows.map((row) => ({ ...row, ...valuesFor(row.id + 1) }));
      await sql.commit([
        ...rows.map((row) => update(Item, row, valuesFor(row.id + 1))),
        ...first.map((row) => update(Item, row, valuesFor(row.id + 5))),
      ]);
      expect(await stored()).toEqual(rows.map((row) => ({ ...row, ...valuesFor(row.id + 5) })));
    });

    test('one stale row fails all the updates', async () => {
      const seen = rows.map((row) => (row.id === 13 ? { ...row, text: 'was null' } : row));
      const writes = seen.map((row) => update(Item, row, { text: 'new' }));
      await expect(sql.commit(writes)).rejects.toMatchObject({ code: 'CONFLICT' });
      expect(await stored()).toEqual(rows);
    });

    test('one missing row fails all the deletes', async () => {
      const writes = [...rows.slice(1), { batch: 'other', id: 0 }].map(remove);
      await expect(sql.commit(writes)).rejects.toMatchObject({ code: 'CONFLICT' });
      await sql.commit(writes.slice(0, -1));
      expect(await stored()).toEqual(rows.slice(0, 1));
    });
  });
}

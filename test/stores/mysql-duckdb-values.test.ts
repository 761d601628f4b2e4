import fc from 'fast-check';
import { buildModel } from '../../src/model/build-model';
import { namedClass } from '../../src/model/build/named-class';
import { defineEntity } from '../../src/model/define-entity';
import { formatDecimal } from '../../src/model/values/decimal';
import { valueOf } from '../../src/query/derived';
import { EVERYTHING } from '../../src/query/filter';
import { EDGE_VALUES } from '../../src/testing/cases/values';
import { TYPED_COLUMNS } from '../../src/testing/entities';
import { closeSql, insert, openSql } from '../support/sql-store';
import { dropStores, freshStore, hasStores } from '../support/stores';

const entityOf = (name: string, columns: object) =>
  buildModel([
    defineEntity(namedClass(name), { store: 'main', key: { id: 'int' }, columns } as never),
  ]).entity(name);
const money = { type: 'decimal', precision: 15, scale: 2 };
const Line = entityOf('Line', {
  ...{ price: money, discount: money, units: 'int' },
  charge: { type: 'decimal', computed: 'price * (1 - discount) * (1 + discount)', scale: 6 },
  each: { type: 'decimal', computed: 'price / units', scale: 2 },
  share: { type: 'decimal', computed: 'units / 3 + discount' },
  packs: { type: 'bigint', computed: 'units * 3 / 7' },
  rate: { type: 'float', computed: 'price / units' },
});
const Sample = entityOf(
  'Sample',
  Object.fromEntries(
    Object.entries(TYPED_COLUMNS).flatMap(([name, column]) => [
      [name, { ...column, nullable: true }],
      [`${name}List`, { ...column, array: true }],
    ]),
  ),
);

afterEach(closeSql);
afterAll(dropStores);

for (const kind of ['mysql', 'duckdb'] as const) {
  (hasStores(kind) ? describe : describe.skip)(kind, () => {
    test('works out computed columns itself, exactly as the planner would', async () => {
      const { store, create, commit } = await openSql((await freshStore(kind)).url, [Line]);
      await create(Line);
      const cents = (max: number) =>
        fc.integer({ min: -max, max }).map((count) => formatDecimal(`${count}e-2`, 2));
      const lines = fc.record({ price: cents(1e14), discount: cents(1000), units: fc.integer() });
      const ties = ['0.05', '-0.05'].flatMap((price) =>
        [2, 0].map((units) => ({ price, discount: '0.00', units })),
      );
      const rows = [...ties, ...fc.sample(lines, { seed: 1, numRuns: 200 })].map((line, id) => ({
        id,
        ...line,
      }));
      await commit(rows.map((row) => insert(Line, row)));
      for (const column of Line.computed) {
        expect([column.property, store.computes!(column)]).toEqual([column.property, true]);
        const query = {
          entity: Line,
          filter: EVERYTHING,
          groupBy: [...Line.key, column],
          measures: [],
        };
        const groups = (await store.aggregate!(query, {}))!.map(({ key }) => key);
        expect(groups.sort(([left], [right]) => Number(left) - Number(right))).toEqual(
          rows.map((row) => [row.id, valueOf(column, row)]),
        );
      }
    });

    test('loads every type exactly in bulk', async () => {
      const { writer, create, find } = await openSql((await freshStore(kind)).url, [Sample]);
      await create(Sample);
      const rows = EDGE_VALUES.data.map((_, id) => ({
        id,
        ...Object.fromEntries(
          Object.entries(EDGE_VALUES).flatMap(([name, values]) => [
            [name, values[id] ?? null],
            [`${name}List`, values.slice(id)],
          ]),
        ),
      }));
      const transaction = await writer.begin({});
      await transaction.bulkInsert(
        Sample,
        (async function* () {
          yield rows;
        })(),
      );
      await transaction.commit();
      expect(await find(Sample, {}, [{ id: 'ASC' }])).toEqual(rows);
    });
  });
}

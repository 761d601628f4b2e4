import fc from 'fast-check';
import type { Row } from '../../../src/model/model';
import { tryCoerce } from '../../../src/model/values/coerce';
import { compareValues } from '../../../src/model/values/compare';
import { timestampAt } from '../../../src/model/values/timestamp';
import { evaluate } from '../../../src/query/evaluate';
import { describeWith, freshStore } from '../../support/stores';
import { closeAll, openRedis, query, table, type OpenRedis } from './open-redis';

afterAll(closeAll);

const sorted = (rows: Row[], { order }: ReturnType<typeof query>) =>
  rows.toSorted((a, b) =>
    order.reduce(
      (found, { column, descending }) =>
        found ||
        compareValues(column, a[column.property], b[column.property]) * (descending ? -1 : 1),
      0,
    ),
  );
const idsOf = (rows: Row[]) => rows.map((row) => row.id);

describeWith('redis')('Redis indexes', () => {
  let redis: OpenRedis;
  beforeAll(async () => {
    redis = await openRedis((await freshStore('redis')).url);
  });

  const units = fc.constantFrom(
    '\x01',
    '\x02',
    ' ',
    'a',
    '~',
    '\uD7FF',
    '\uE000',
    '\uFFFF',
    '😀',
    '\u{10FFFF}',
  );
  const values = {
    string: fc.string({ unit: units, maxLength: 3 }),
    float: fc.double({ noNaN: true, noDefaultInfinity: true }),
    bigint: fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
    decimal: fc
      .tuple(fc.integer({ min: -1200, max: 1200 }), fc.integer({ min: -4, max: 3 }))
      .map(([a, b]) => `${a}e${b}`),
    bytes: fc.uint8Array({ maxLength: 4 }),
    timestamp: fc
      .tuple(fc.integer({ min: -1100, max: 1100 }), fc.constantFrom(0, 1, 100))
      .map(([a, b]) => timestampAt(a, b)),
  };

  it.each(Object.keys(values) as (keyof typeof values)[])(
    'sorts and finds %s values as the process does',
    async (type) => {
      const entity = table(`of_${type}`, { value: { type, nullable: true, index: true } });
      const samples = fc
        .sample<unknown>(values[type], { seed: 3, numRuns: 150 })
        .map((value) => tryCoerce({ type }, value));
      const rows = [null, ...samples].map((value, id) => ({ id, value }));
      await redis.step({ kind: 'createTable' }, entity);
      await redis.insert(entity, rows);
      const operators = type === 'string' ? ['eq', 'gt', 'startsWith'] : ['eq', 'gt'];
      for (const where of [
        {},
        ...samples
          .slice(0, 60)
          .flatMap((value) => operators.map((name) => ({ value: { [name]: value } }))),
      ]) {
        const wanted = query(entity, where, [{ value: 'ASC' }, { id: 'ASC' }]);
        expect(idsOf(await redis.read(wanted))).toEqual(
          idsOf(
            sorted(
              rows.filter((row) => evaluate(wanted.filter, row)),
              wanted,
            ),
          ),
        );
      }
    },
  );

  it('keeps every promise of a reading over a composite index', async () => {
    const small = { type: 'int', nullable: true } as const;
    const entity = table('grid', { a: small, b: small }, { indexes: [['a', 'b'], ['b']] });
    const rows = Array.from({ length: 64 }, (_, id) => ({
      id,
      a: (id * 7) % 4 || null,
      b: (id >> 2) % 4 || null,
    }));
    await redis.step({ kind: 'createTable' }, entity);
    await redis.insert(entity, rows);
    const leaf = fc.constantFrom('a', 'a', 'b', 'id').chain((name) => {
      const value = fc.nat(name === 'id' ? 64 : 4);
      const compare = fc
        .tuple(fc.constantFrom('eq', 'neq', 'lt', 'lte', 'gt', 'gte'), value)
        .map(([operator, n]) => ({ [operator]: n }));
      return fc
        .oneof(
          compare,
          fc.record({ in: fc.array(value, { maxLength: 3 }) }),
          fc.record({ isNull: fc.boolean() }),
        )
        .map((test) => ({ [name]: test }));
    });
    const combine = (part: fc.Arbitrary<object>) =>
      fc.oneof(
        part,
        fc.record({ and: fc.tuple(part, part) }),
        fc.record({ or: fc.tuple(part, part) }),
        fc.record({ not: part }),
      );
    const order = fc
      .constantFrom(['a', 'b', 'id'], ['b', 'id'], ['id'])
      .chain((names) =>
        fc.tuple(...names.map((name) => fc.record({ [name]: fc.constantFrom('ASC', 'DESC') }))),
      );
    let pagedReadings = 0;
    await fc.assert(
      fc.asyncProperty(
        combine(combine(leaf)),
        order,
        fc.nat(9),
        fc.nat(20),
        async (where, orderBy, offset, limit) => {
          const wanted = { ...query(entity, where, orderBy), offset, limit };
          const { exact, ordered, paged } = redis.store.read(wanted, {});
          const matching = (all: Row[]) => all.filter((row) => evaluate(wanted.filter, row));
          const found = await redis.read(wanted);
          const filtered = exact ? found : matching(found);
          const expected = idsOf(sorted(matching(rows), wanted));
          expect(idsOf(ordered ? filtered : sorted(filtered, wanted))).toEqual(
            paged ? expected.slice(offset, offset + limit) : expected,
          );
          pagedReadings += Number(paged);
        },
      ),
      { seed: 4, numRuns: 800 },
    );
    expect(pagedReadings).toBeGreaterThan(250);
  });

  describe('over more rows than one script reads', () => {
    const entity = table('many', {
      parent: { type: 'int', index: true },
      band: { type: 'int', index: true },
    });
    const rows = Array.from({ length: 2600 }, (_, id) => ({ id, parent: id % 650, band: id % 3 }));
    const counting = () => ({ onStatement: jest.fn() });
    beforeAll(async () => {
      await redis.step({ kind: 'createTable' }, entity);
      await redis.insert(entity, rows);
    });

    it.each(['ASC', 'DESC'].flatMap((band) => ['ASC', 'DESC'].map((id) => [band, id])))(
      'streams by band %s, id %s',
      async (band, id) => {
        const wanted = { ...query(entity, { band: { gte: 0 } }, [{ band }, { id }]), offset: 5 };
        const context = counting();
        expect(idsOf(await redis.read(wanted, context))).toEqual(
          idsOf(sorted(rows, wanted)).slice(5),
        );
        expect(context.onStatement.mock.calls.length).toBeGreaterThan(1);
      },
    );

    it('reads and counts the children of every parent in one round trip each', async () => {
      const per = [entity.column.get('parent')!];
      const wanted = {
        ...query(entity, { parent: { in: rows.slice(0, 650).map(({ id }) => id) } }, [
          { id: 'DESC' },
        ]),
        per,
        limit: 1,
      };
      const context = counting();
      expect(idsOf(await redis.read(wanted, context))).toEqual(idsOf(rows.slice(1950)));
      const groups = await redis.store.aggregate!(
        { ...wanted, groupBy: per, measures: [{ function: 'count' }] },
        context,
      );
      expect(groups).toEqual(rows.slice(0, 650).map(({ id }) => ({ key: [id], values: [4] })));
      expect(context.onStatement).toHaveBeenCalledTimes(2);
    });

    it('does not repeat a row that moves ahead of a stream', async () => {
      const ids: unknown[] = [];
      for await (const batch of redis.store.read(query(entity, {}, [{ band: 'ASC' }]), {})
        .batches) {
        if (ids.length === 0) await redis.update(entity, 0, { band: 9 });
        ids.push(...idsOf(batch));
      }
      expect([ids.length, new Set(ids).size]).toEqual([2600, 2600]);
    });
  });
});

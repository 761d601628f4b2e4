import assert from 'node:assert/strict';
import type { Row } from '../../model/model';
import { pick } from '../../model/values/identity';
import { oneOf, sameAs } from '../../query/filter';
import { same, sameSet, show } from '../assertions';
import type { Cases } from '../harness';
import { BOOKS } from '../library';
import { compare, idsOf } from '../reference';
import { EDGE_VALUES } from './values';

const WORDS = [
  '',
  ' ',
  'a',
  'A',
  'a ',
  'á',
  'a\u0301',
  'a:b',
  'a%3Ab',
  ':',
  '{a}',
  '}{',
  '*',
  'a*',
  '[a]',
  'a\\',
  '$a',
  'a.b',
  '\u0001',
  '1',
  '01',
  'null',
  '😀',
  '😁',
  '\uFFFD',
];

export const keyCases: Cases = {
  async 'text keys differ by case, accent, space and separator'(harness) {
    const rows = WORDS.map((id, index) => ({ id, text: String(index) }));
    await harness.insert('Word', ...rows);
    for (const row of rows) same(await harness.find('Word', { id: { eq: row.id } }), [row]);
    const sorted = WORDS.toSorted((left, right) => compare('id', left, right));
    same(idsOf(await harness.find('Word', {}, { orderBy: [{ id: 'ASC' }] })), sorted);
    sameSet(
      idsOf(await harness.find('Word', { id: { startsWith: 'a' } })),
      WORDS.filter((word) => word.startsWith('a')),
    );
  },

  async 'a composite key holds every type, and each part tells rows apart'(harness) {
    const entity = harness.entity('Mixed');
    const edges = (name: string): unknown[] =>
      name === 'ratio' ? [-1.5, 0.1, 1e21] : EDGE_VALUES[name as 'text'];
    const base = Object.fromEntries(
      entity.key.map(({ property }) => [property, edges(property)[0]]),
    );
    const variants = entity.key.flatMap(({ property }) =>
      [...new Set([edges(property)[1], edges(property).at(-1)])].map((value) => ({
        ...base,
        [property]: value,
      })),
    );
    const rows: Row[] = [base, ...variants].map((key, rank) => ({ ...key, rank }));
    await harness.insert('Mixed', ...rows);
    const load = async (columns: typeof entity.key, wanted: Row[]): Promise<Row[]> => {
      const found = await harness
        .planner()
        .rows({ entity, filter: sameAs(columns, wanted), order: [] });
      return found.map((row) => pick(entity.columns, row));
    };
    sameSet(await load(entity.key, rows), rows);
    sameSet(await load(entity.key.toReversed(), rows.slice(3)), rows.slice(3));
    await harness.commit(async (unit) => {
      const found = await harness
        .planner(undefined, unit)
        .rows({ entity, filter: sameAs(entity.key, rows.slice(1)), order: [] });
      for (const row of found) unit.delete(entity, row);
    });
    same(await harness.find('Mixed'), rows.slice(0, 1));
  },

  async 'clustering keys are searched and sorted within a partition'(harness) {
    const rows = ['a', 'a:', 'b'].flatMap((device) =>
      [0, 1, 2, 3].flatMap((second) =>
        [9n, 2n ** 53n + 1n].map((step) => ({
          device,
          at: new Date(second * 1000),
          step,
          level: second,
        })),
      ),
    );
    await harness.insert('Event', ...rows);
    const own = rows.filter(({ device }) => device === 'a');
    const where = { device: { eq: 'a' } };
    const check = async (
      filter: Row,
      orderBy: Row[],
      expected: Row[],
      limit?: number,
    ): Promise<void> =>
      same(
        await harness.find('Event', filter, { orderBy, limit, maxScanRows: 10 }),
        expected,
        show([filter, orderBy]),
      );
    await check(where, [], own);
    await check(where, [{ at: 'DESC' }], own.slice(6).concat(own.slice(4, 5)), 3);
    await check(where, [{ at: 'ASC' }, { step: 'DESC' }], own.slice(0, 2).reverse(), 2);
    await check(
      { ...where, at: { gt: new Date(0), lte: new Date(2000) } },
      [{ at: 'ASC' }],
      own.slice(2, 6),
    );
    const latest = await harness.find(
      'Event',
      { device: { in: ['a', 'b'] } },
      { orderBy: [{ at: 'DESC' }], per: 'device', limit: 1 },
    );
    sameSet(latest, [rows[6], rows[22]]);
  },

  async 'one list holds more keys than any limit on parameters'(harness) {
    const entity = harness.entity('Book');
    const tuples = Array.from({ length: 66_000 }, (_, index) => [65_990 - index]);
    const rows = await harness
      .planner()
      .rows({ entity, filter: oneOf(entity.key, tuples), order: [] });
    sameSet(idsOf(rows), idsOf(BOOKS));
  },

  async 'generated keys rise, never repeat, and pass stored and skipped keys'(harness) {
    const { store } = harness;
    const entity = harness.entity('Ticket');
    await harness.insert('Ticket', { id: 41n });
    const batches = await Promise.all(
      [3, 1, 5, 2].map((count) => store.nextKeys(entity, count, {})),
    );
    same(
      batches.map((keys) => keys.length),
      [3, 1, 5, 2],
    );
    same(new Set(batches.flat()).size, 11);
    for (const keys of batches) {
      assert.ok(
        keys.every((key, index) => key > (keys[index - 1] ?? 41n)),
        show(keys),
      );
    }
    await store.skipKeys(entity, 9007199254740993n, {});
    await store.skipKeys(entity, 7n, {});
    const [first = 0n, second = 0n] = await store.nextKeys(entity, 2, {});
    assert.ok(first > 9007199254740993n && second > first, show([first, second]));
    await harness.insert('Ticket', { id: first }, { id: second });
    sameSet(idsOf(await harness.find('Ticket')), [41n, first, second]);
  },
};

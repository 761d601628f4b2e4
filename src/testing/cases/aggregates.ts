import type { Row } from '../../model/model';
import type { Group, Measure } from '../../query/reader';
import { same, sameSet, show } from '../assertions';
import type { Cases, Harness } from '../harness';
import { BOOKS } from '../library';
import { cents, compare, expectedRows, type Where } from '../reference';

type Wanted = [Measure['function'], string?];

const MEASURES: Wanted[] = [
  ['count'],
  ['count', 'title'],
  ['countDistinct', 'title'],
  ...['pages', 'sold', 'price', 'rating'].map((name): Wanted => ['sum', name]),
  ...['title', 'sold', 'price', 'printedAt'].flatMap((name): Wanted[] => [
    ['min', name],
    ['max', name],
  ]),
];

function expectedValue(rows: Row[], [kind, name = 'id']: Wanted): unknown {
  const values = rows.map((row) => row[name]).filter((value) => value !== null);
  if (kind === 'count') return values.length;
  if (kind === 'countDistinct') return new Set(values).size;
  if (values.length === 0) return null;
  if (kind !== 'sum') {
    return values.sort((left, right) => compare(name, left, right)).at(kind === 'min' ? 0 : -1);
  }
  if (name === 'rating') return (values as number[]).reduce((sum, value) => sum + value);
  const total = values.reduce(
    (sum: bigint, value) => sum + (name === 'price' ? cents(value) : BigInt(value as number)),
    0n,
  );
  if (name !== 'price') return total;
  const digits = String(total < 0n ? -total : total).padStart(3, '0');
  return `${total < 0n ? '-' : ''}${digits.slice(0, -2)}.${digits.slice(-2)}`;
}

async function check(
  harness: Harness,
  where: Where,
  by: string[],
  wanted: Wanted[],
): Promise<void> {
  const { entity, filter } = harness.query('Book', where);
  const groups = await harness.planner().aggregate({
    entity,
    filter,
    groupBy: by.map((name) => ({ path: [], column: harness.column('Book', name) })),
    measures: wanted.map(([kind, name]) => ({
      function: kind,
      column: name ? harness.column('Book', name) : undefined,
    })),
  });
  const rows = expectedRows(BOOKS, where);
  const keyOf = (row: Row): unknown[] => by.map((name) => row[name]);
  const keys =
    by.length === 0
      ? [[]]
      : [...new Map(rows.map((row) => [show(keyOf(row)), keyOf(row)])).values()];
  const expected = keys.map((key): Group => {
    const members = rows.filter((row) => show(keyOf(row)) === show(key));
    return { key, values: wanted.map((measure) => expectedValue(members, measure)) };
  });
  sameSet(
    groups.map(({ key, values }) => ({ key, values })),
    expected,
    show([where, by]),
  );
}

export const aggregateCases: Cases = {
  'sums are exact, also past 64 bits, and nulls are skipped': async (harness) => {
    await check(harness, {}, [], MEASURES);
    await check(harness, { sold: { gt: 0n } }, [], MEASURES);
  },
  'no rows give one group of zeros and nulls': (harness) =>
    check(harness, { pages: { gt: 9999 } }, [], MEASURES),
  'no rows give no groups when grouped': (harness) =>
    check(harness, { pages: { gt: 9999 } }, ['shelf'], MEASURES),

  async 'groups tell case and spaces apart, and null is one of them'(harness) {
    await check(harness, {}, ['shelf'], MEASURES);
    await check(
      harness,
      { pages: { gt: 0 } },
      ['inStock', 'printedAt'],
      [['count'], ['sum', 'price']],
    );
  },

  'children are counted for each parent': (harness) =>
    check(harness, { authorId: { in: [1, 2, 13] } }, ['authorId'], [['count']]),

  async 'counts agree with lists'(harness) {
    const filters = [
      {},
      { pages: { gte: 0, lt: 70 } },
      { sold: { isNull: true } },
      { id: { in: [1, 1, 2, 999] } },
      { title: { neq: 'a' } },
    ];
    for (const where of filters) {
      const { entity, filter } = harness.query('Book', where);
      same(
        await harness.planner().count(entity, filter),
        expectedRows(BOOKS, where).length,
        show(where),
      );
    }
  },
};

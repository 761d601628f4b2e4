import type { TextOperator } from '../../query/filter';
import { TEXT_OPERATORS } from '../../query/operators/text';
import { same, show } from '../assertions';
import type { Cases } from '../harness';
import { BOOK_VALUES, BOOKS } from '../library';
import { Random } from '../random';
import { expectedRows, idsOf, type OperatorName, type OrderBy, type Where } from '../reference';
import { walkBooks } from './paging';

const { tags: _tags, meta: _meta, ...SCALARS } = BOOK_VALUES;
const VALUES: Record<string, unknown[]> = { ...SCALARS, id: [-9, -1, 0, 9, 10, 55, 110, 111] };
const NAMES = Object.keys(VALUES);

const EQUALITY = ['eq', 'eq', 'neq', 'in', 'notIn', 'isNull'] as const;
const RANGE = ['lt', 'lte', 'gt', 'gte'] as const;
const TEXT = Object.keys(TEXT_OPERATORS);

type OtherOperator = Exclude<OperatorName, (typeof EQUALITY | typeof RANGE)[number] | TextOperator>;

/** A filter for each remaining operator, so that a new one cannot be left out. */
const OTHERS: Record<OtherOperator, Where> = { has: { tags: { has: 'b' } } };

function condition(random: Random): Where {
  const name = random.pick(NAMES);
  const value = (): unknown => random.pick(VALUES[name] as unknown[]);
  const operator = random.pick([
    ...EQUALITY,
    ...(name === 'inStock' ? [] : RANGE),
    ...(name === 'title' || name === 'shelf' ? TEXT : []),
  ]);
  if (operator === 'isNull') return { [name]: { isNull: random.pick([true, false]) } };
  if (operator === 'in' || operator === 'notIn') {
    return { [name]: { [operator]: random.list(0, 4, value) } };
  }
  const folded = TEXT.includes(operator) && random.below(2) === 0;
  return { [name]: { [operator]: value(), ...(folded && { ignoreCase: true }) } };
}

function filter(random: Random, depth: number): Where {
  const kind = depth === 0 ? 9 : random.below(10);
  if (kind < 5) {
    return { [kind < 3 ? 'and' : 'or']: random.list(2, 3, () => filter(random, depth - 1)) };
  }
  if (kind === 5) return { not: filter(random, depth - 1) };
  if (kind === 6) {
    return random.pick([
      { author: { born: { gte: 1901 } } },
      ...Object.values(OTHERS),
      { language: { eq: 'en' } },
    ]);
  }
  return condition(random);
}

function order(random: Random): OrderBy {
  const names = new Set(random.list(1, 3, () => random.pick(NAMES)));
  return [...names].map((name) => ({ [name]: random.pick(['ASC', 'DESC']) }));
}

export const randomCases: Cases = {
  async 'filters, orders, limits and counts equal the reference'(harness) {
    const random = new Random(1);
    for (let round = 0; round < 150; round++) {
      const where = filter(random, round % 3);
      const orderBy = order(random);
      const offset = random.pick([0, 0, 1, 9]);
      const limit = random.pick([1, 5, 40, 200]);
      const expected = idsOf(expectedRows(BOOKS, where, orderBy));
      const about = show({ where, orderBy, offset, limit });
      same(
        idsOf(await harness.find('Book', where, { orderBy, offset, limit })),
        expected.slice(offset, offset + limit),
        about,
      );
      const query = harness.query('Book', where);
      same(await harness.planner().count(query.entity, query.filter), expected.length, about);
    }
  },

  async 'pages joined together equal the reference'(harness) {
    const random = new Random(2);
    for (let round = 0; round < 30; round++) {
      const where = filter(random, round % 2);
      const orderBy = order(random);
      const size = 9 + random.below(30);
      const backwards = round % 3 === 0;
      const rows = await walkBooks(harness, where, orderBy, size, backwards);
      same(
        idsOf(rows),
        idsOf(expectedRows(BOOKS, where, orderBy)),
        show({ where, orderBy, size, backwards }),
      );
    }
  },
};

import type { Row } from '../../model/model';
import { same, sameSet, show } from '../assertions';
import type { Cases, Harness } from '../harness';
import { BOOK_VALUES, BOOKS } from '../library';
import { expectedRows, idsOf, type OrderBy, type Where } from '../reference';

/** Follows cursors from one end of the books to the other. */
export async function walkBooks(
  harness: Harness,
  where: Where,
  orderBy: OrderBy,
  size: number,
  backwards = false,
): Promise<Row[]> {
  const query = harness.query('Book', where, orderBy);
  let rows: Row[] = [];
  let cursor: string | undefined;
  while (rows.length <= BOOKS.length) {
    const window = backwards ? { last: size, before: cursor } : { first: size, after: cursor };
    const [page] = await harness.planner().page({ ...query, ...window });
    const found = page?.edges.map(({ row }) => row) ?? [];
    rows = backwards ? [...found, ...rows] : [...rows, ...found];
    if (!(backwards ? page?.hasPreviousPage : page?.hasNextPage) || found.length === 0) break;
    cursor = page?.edges.at(backwards ? 0 : -1)?.cursor;
  }
  return rows;
}

const bothWays = (...names: string[]): OrderBy[] =>
  names.flatMap((name) => [[{ [name]: 'ASC' }], [{ [name]: 'DESC' }]]);

function sorts(orders: OrderBy[]): Cases[string] {
  return async (harness) => {
    for (const orderBy of orders) {
      same(
        idsOf(await harness.find('Book', {}, { orderBy })),
        idsOf(expectedRows(BOOKS, {}, orderBy)),
        show(orderBy),
      );
    }
  };
}

export const pagingCases: Cases = {
  'null sorts last ascending and first descending, and the key breaks ties': sorts(
    bothWays('title', 'shelf', 'pages', 'price', 'rating', 'sold', 'printedAt', 'inStock'),
  ),
  'orders mix directions': sorts([
    [{ shelf: 'ASC' }, { price: 'DESC' }],
    [{ shelf: 'DESC' }, { price: 'ASC' }, { id: 'DESC' }],
  ]),
  'orders use relations and derived columns': sorts([
    [{ author: { name: 'ASC' } }],
    [{ author: { born: 'DESC' } }, { pages: 'ASC' }],
    ...bothWays('worth', 'language'),
  ]),

  async 'limit and offset cut the sorted rows'(harness) {
    const orderBy = [{ sold: 'DESC' }];
    const sorted = expectedRows(BOOKS, {}, orderBy);
    for (const [offset, limit] of [
      [0, 0],
      [0, 1],
      [17, 30],
      [115, 30],
      [500, 1],
    ] as const) {
      same(
        await harness.find('Book', {}, { orderBy, offset, limit }),
        sorted.slice(offset, offset + limit),
      );
    }
    same(await harness.find('Book', {}, { orderBy, offset: 110 }), sorted.slice(110));
  },

  async 'cursors cross nulls, ties and big integers in both directions'(harness) {
    for (const orderBy of bothWays('title', 'sold')) {
      const expected = idsOf(expectedRows(BOOKS, {}, orderBy));
      same(idsOf(await walkBooks(harness, {}, orderBy, 13)), expected, show(orderBy));
      same(
        idsOf(await walkBooks(harness, {}, orderBy, 31, true)),
        expected,
        `backwards ${show(orderBy)}`,
      );
    }
  },

  async 'with no order, pages and streams give each row once'(harness) {
    const query = harness.query('Book');
    const check = harness.store.hasOwnOrder?.(query.entity, query.filter) ? sameSet : same;
    check(idsOf(await walkBooks(harness, {}, [], 25)), idsOf(BOOKS));
    const streamed: Row[] = [];
    for await (const batch of harness.planner().stream(query)) streamed.push(...batch);
    check(idsOf(streamed), idsOf(BOOKS));
  },

  async 'limit and offset apply to each parent'(harness) {
    const parents = [...BOOK_VALUES.authorId, 13];
    const variants: [Where, OrderBy, number, number][] = [
      [{}, [], 0, 1],
      [{}, [{ id: 'DESC' }], 1, 2],
      [{ title: { neq: 'a' } }, [{ price: 'DESC' }], 2, 3],
    ];
    for (const [where, orderBy, offset, limit] of variants) {
      const rows = await harness.find(
        'Book',
        { ...where, authorId: { in: parents } },
        { per: 'authorId', orderBy, offset, limit },
      );
      for (const parent of parents) {
        const expected = expectedRows(BOOKS, { ...where, authorId: { eq: parent } }, orderBy).slice(
          offset,
          offset + limit,
        );
        same(
          idsOf(rows.filter(({ authorId }) => authorId === parent)),
          idsOf(expected),
          show([parent, orderBy]),
        );
      }
    }
  },
};

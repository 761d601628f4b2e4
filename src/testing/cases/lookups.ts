import assert from 'node:assert/strict';
import { failsWith, same, sameSet, show } from '../assertions';
import type { Cases } from '../harness';
import { AUTHORS, BOOKS } from '../library';
import { expectedRows, idsOf, type Where } from '../reference';

/** This is far below the number of books, so that a full scan fails. */
const maxScanRows = 30;

function findsWithoutScan(...filters: Where[]): Cases[string] {
  return async (harness) => {
    for (const where of filters) {
      const expected = expectedRows(BOOKS, where);
      assert.ok(expected.length > 0, `${show(where)} matches nothing`);
      sameSet(await harness.find('Book', where, { maxScanRows }), expected, show(where));
    }
  };
}

export const lookupCases: Cases = {
  'by key': findsWithoutScan({ id: { eq: 110 } }, { id: { in: [-9, 50, 110, 999] } }),
  'by relation': findsWithoutScan(
    { authorId: { eq: 3 } },
    { authorId: { in: [1, 2] } },
    { author: { name: { eq: 'a' } } },
  ),
  'by indexed column': findsWithoutScan(
    { sold: { eq: 2n ** 53n + 1n } },
    { pages: { in: [0, 7, 14] } },
    { shelf: { eq: 'a' }, price: { gte: '0.00' } },
    { authorId: { eq: 3 }, title: { neq: 'a' } },
  ),
  'by a range of an indexed number': findsWithoutScan(
    { pages: { gt: -14, lte: 14 } },
    { sold: { gt: 2n ** 53n + 2n } },
  ),

  async 'by unique column'(harness) {
    same(await harness.find('Author', { name: { eq: 'a ' } }, { maxScanRows: 3 }), [AUTHORS[3]]);
  },

  async 'in the order of an indexed number'(harness) {
    const { entity, filter } = harness.query('Book');
    // A store that cannot sort across partitions gets a range that is small enough to sort in
    // memory.
    const where = harness.store.hasOwnOrder?.(entity, filter) ? { pages: { gte: 175 } } : {};
    for (const orderBy of [[{ pages: 'ASC' }], [{ pages: 'DESC' }]]) {
      const rows = await harness.find('Book', where, { orderBy, limit: 7, maxScanRows });
      same(idsOf(rows), idsOf(expectedRows(BOOKS, where, orderBy).slice(0, 7)), show(orderBy));
    }
  },

  async 'a search by another column is done by the store, or names the index that it lacks'(
    harness,
  ) {
    const where = { title: { eq: 'a' } };
    const search = harness.find('Book', where, { maxScanRows });
    if (harness.store.read(harness.query('Book', where), {}).exact) {
      sameSet(await search, expectedRows(BOOKS, where));
    } else await failsWith('LIMIT_EXCEEDED', search, /title/, /index/i);
  },
};

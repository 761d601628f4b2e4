import assert from 'node:assert/strict';
import { same, sameSet, show } from '../assertions';
import type { Cases } from '../harness';
import { AUTHORS, BOOKS } from '../library';
import { expectedRows, idsOf, type Where } from '../reference';

/**
 * Builds a case that compares each filter's rows with the reference implementation's. A filter must
 * match some rows but not all, or it would prove little.
 */
function agree(name: 'Book' | 'Author', ...filters: Where[]): Cases[string] {
  const rows = name === 'Book' ? BOOKS : AUTHORS;
  return async (harness) => {
    for (const where of filters) {
      const expected = expectedRows(rows, where);
      assert.ok(
        expected.length > 0 && expected.length < rows.length,
        `${show(where)} does not divide the rows`,
      );
      sameSet(idsOf(await harness.find(name, where)), idsOf(expected), show(where));
    }
  };
}

export const filterCases: Cases = {
  'negations match null rows': agree(
    'Book',
    { title: { neq: 'a' } },
    { shelf: { notIn: ['a', 'b'] } },
    { not: { sold: { gt: 0n } } },
    { not: { title: { contains: 'a' } } },
    { not: { tags: { has: 'a' } } },
    { not: { or: [{ inStock: { eq: true } }, { not: { rating: { lt: 1 } } }] } },
  ),
  'null is found by eq, in and isNull': agree(
    'Book',
    { title: { eq: null } },
    { sold: { isNull: true } },
    { authorId: { neq: null } },
    { shelf: { in: ['a', null] } },
    { shelf: { notIn: ['a', null] } },
    { shelf: { in: ['a', 'ab', 'b'] }, price: { isNull: true } },
  ),
  'text is literal': agree(
    'Book',
    ...['%', '_', '\\', '.*', "'"].map((text) => ({ title: { contains: text } })),
    { title: { startsWith: '.' } },
    { title: { endsWith: '%' } },
    { title: { startsWith: 'A_', ignoreCase: true } },
    { title: { contains: '' } },
  ),
  'text compares by code point, with case, accents and spaces': agree(
    'Book',
    ...['a', 'a ', 'e', ''].map((text) => ({ title: { eq: text } })),
    { title: { gt: 'Z' } },
    { shelf: { gt: '\uFFFD' } },
    { shelf: { startsWith: 'a' } },
    { title: { contains: 'B', ignoreCase: true } },
    { title: { endsWith: 'É', ignoreCase: true } },
  ),
  'filters reach through relations to one': agree(
    'Book',
    { author: { name: { startsWith: 'a' } } },
    { author: { born: { isNull: true } } },
    { not: { author: { born: { eq: 1900 } } } },
    { or: [{ author: { name: { eq: 'A' } } }, { pages: { lt: 0 } }] },
  ),
  'filters reach through relations to many': agree(
    'Author',
    { books: { some: { title: { eq: 'a' } } } },
    { books: { none: { title: { eq: 'a' } } } },
    { books: { every: { sold: { gte: -10n } } } },
    { books: { count: { gt: 8 } } },
    { books: { count: { eq: 0 } } },
  ),
  'derived columns are filtered like stored ones': agree(
    'Book',
    { worth: { gt: '100.00' } },
    { worth: { isNull: true } },
    { language: { eq: 'fr' } },
    { language: { neq: 'en' } },
    { language: { isNull: true } },
  ),

  async 'an empty list matches nothing, and its opposite everything'(harness) {
    same(await harness.find('Book', { id: { in: [] } }), []);
    sameSet(await harness.find('Book', { id: { notIn: [] } }), BOOKS);
  },

  async 'an operator with no value is dropped'(harness) {
    sameSet(await harness.find('Author', { name: { eq: undefined } }), AUTHORS);
  },

  async 'a reading tells the truth about itself, and reports its statements'(harness) {
    const where = { pages: { gte: 0 }, title: { neq: 'a' } };
    const query = harness.query('Book', where, [{ pages: 'DESC' }, { id: 'ASC' }]);
    const statements: string[] = [];
    const reading = harness.store.read(
      { ...query, limit: 5, offset: 2 },
      { onStatement: ({ text }) => statements.push(text) },
    );
    same(statements, []);
    const ids: unknown[] = [];
    for await (const batch of reading.batches) ids.push(...idsOf(batch));
    assert.ok(statements.length > 0, 'no statement was reported');
    same(new Set(ids).size, ids.length);
    const expected = idsOf(expectedRows(BOOKS, where, [{ pages: 'DESC' }]));
    const found = reading.exact ? ids : ids.filter((id) => expected.includes(id));
    (reading.ordered ? same : sameSet)(found, reading.paged ? expected.slice(2, 7) : expected);
  },

  async 'a read stops when its signal has fired'(harness) {
    const reason = new Error('The caller left.');
    const { batches } = harness.store.read(harness.query('Book'), {
      signal: AbortSignal.abort(reason),
    });
    await assert.rejects(batches[Symbol.asyncIterator]().next(), (error) => error === reason);
  },
};

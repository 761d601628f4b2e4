import { StoreweaveError } from '../../src/errors/storeweave-error';
import type { OrderBy } from '../../src/model/where';
import { evaluate } from '../../src/query/evaluate';
import { EVERYTHING, NOTHING } from '../../src/query/filter';
import { compareRows } from '../../src/query/order';
import { parseOrder } from '../../src/query/parse-order';
import { trustedScope, type ParseScope } from '../../src/query/parse-scope';
import { parseWhere } from '../../src/query/parse-where';
import { authors, book, books, columnOf, shelves, type Book } from './support/library';

const strict = { ...trustedScope, strict: true };
const refusal = (message: string, code = 'BAD_USER_INPUT') =>
  expect.objectContaining({ code, message: expect.stringContaining(message) as string }) as Error;
const hiding = (property: string): ParseScope => ({
  ...trustedScope,
  assertReadable(column) {
    if (column.property === property) throw new StoreweaveError('FORBIDDEN', property);
  },
});
const one = { copies: { eq: 1 } };
const dropped = { title: { eq: undefined } };

describe('where', () => {
  test('values become canonical', () => {
    expect(parseWhere(books, { price: { gt: 1.5 } })).toMatchObject({
      operator: 'gt',
      value: '1.50',
    });
    expect(parseWhere(books, { id: { in: [1, '9007199254740993'] } })).toMatchObject({
      tuples: [[1n], [9007199254740993n]],
    });
  });

  test.each([
    [{ title: { neq: 'a' } }, ['A', '%', null]],
    [{ title: { eq: null } }, [null]],
    [{ title: { in: ['a', null] } }, ['a', null]],
    [{ title: { notIn: ['a', null] } }, ['A', '%']],
    [{ title: { notIn: ['a'], ignoreCase: true } }, ['%', null]],
    [{ title: { contains: '%' } }, ['%']],
    [{ title: { contains: '.*' } }, []],
    [{ not: { title: { gte: 'a' } } }, ['A', '%', null]],
    [{ or: [] }, []],
  ])('%j', (where, expected) => {
    const filter = parseWhere(books, where);
    expect(['a', 'A', '%', null].filter((title) => evaluate(filter, book(1, { title })))).toEqual(
      expected,
    );
  });

  test('a JSON path compares only values of the type of its operand', () => {
    const sizes = [2, '2', true, null, [2], { a: 1, b: 2 }];
    const matching = (comparison: object) => {
      const filter = parseWhere(books, { meta: { path: ['sizes', 0], ...comparison } });
      return sizes.filter((size) => evaluate(filter, book(1, { meta: { sizes: [size] } })));
    };
    expect(matching({ gt: 1 })).toEqual([2]);
    expect(matching({ in: ['2', true] })).toEqual(['2', true]);
    expect(matching({ eq: { b: 2, a: 1 } })).toEqual([{ a: 1, b: 2 }]);
    expect(matching({ isNull: true })).toEqual([null]);
  });

  test.each([
    { not: dropped },
    { or: [dropped] },
    { and: [{ not: { or: [dropped, {}] } }] },
    { title: { ignoreCase: true } },
    { author: { name: { eq: undefined } } },
    { shelves: { none: { open: { eq: undefined } } } },
    { shelves: { count: { gt: undefined } } },
  ])('a dropped condition vanishes from %j, and is an error in a mutation', (where) => {
    expect(parseWhere(books, where)).toBe(EVERYTHING);
    expect(parseWhere(books, { or: [where, one] })).toEqual(parseWhere(books, one));
    expect(() => parseWhere(books, { ...where, ...one }, strict)).toThrow(refusal('utation'));
  });

  test.each([
    undefined,
    null,
    {},
    { id: {} },
    { id: undefined, ...one },
    { and: [] },
    { or: [one, {}] },
    { not: {} },
    { not: { or: [] } },
    { not: { and: [{ or: [] }] } },
    { author: {} },
    { shelves: {} },
    { shelves: { every: {} } },
    { shelves: { none: { or: [] } } },
  ])('a mutation refuses %j', (where) => {
    expect(() => parseWhere(books, where, strict)).toThrow(refusal('utation'));
  });

  test('a mutation may mean every row, or none', () => {
    expect(parseWhere(books, { all: true }, strict)).toEqual(EVERYTHING);
    expect(parseWhere(books, { or: [] }, strict)).toBe(NOTHING);
  });

  test.each([
    [{ titel: { eq: 'a' } }, 'where has no field "titel". Did you mean "title"?'],
    [
      { author: { name: { startWith: 'a' } } },
      'where.author.name has no operator "startWith". Did you mean "startsWith"?',
    ],
    [{ shelves: { open: { eq: true } } }, 'It takes some, every, none, count.'],
    [{ copies: { contains: '1' } }, 'has no operator "contains"'],
    [
      { or: [one, { copies: { eq: '1' } }] },
      'Book.copies: where.or[1].copies.eq must be an integer',
    ],
    [{ copies: { lt: null } }, 'cannot be null'],
    [{ copies: { in: 1 } }, 'must be a list'],
    [{ copies: { in: [undefined] } }, 'must be an integer'],
    [{ copies: 1 }, 'must be an object such as { eq: value }'],
    [{ title: null }, '{ isNull: true }'],
    [{ printedAt: new Date(0) }, 'must be an object'],
    [{ all: false }, 'can only be true'],
    [{ meta: { gt: 1 } }, 'needs a path'],
    [{ meta: { path: [-1], eq: 1 } }, 'positions'],
    [{ meta: { path: ['a'], gt: [] } }, 'a string, a number or a boolean'],
    [{ constructor: { eq: 1 } }, 'has no field "constructor"'],
    [{ title: { toString: 1 } }, 'has no operator "toString"'],
    [JSON.parse('{"__proto__":{"eq":1}}'), 'has no field "__proto__"'],
  ])('refuses %j', (where, message) => {
    expect(() => parseWhere(books, where)).toThrow(refusal(message));
  });

  test('nesting is limited', () => {
    const scope = { ...trustedScope, maxDepth: 2 };
    expect(parseWhere(books, { not: { not: one } }, scope)).toEqual(parseWhere(books, one));
    const tooDeep = refusal('limits.maxFilterDepth', 'LIMIT_EXCEEDED');
    expect(() => parseWhere(books, { not: { not: { author: {} } } }, scope)).toThrow(tooDeep);
    expect(() =>
      parseOrder(books, [{ author: { mentor: { mentor: { id: 'ASC' } } } }], scope),
    ).toThrow(tooDeep);
  });

  test('an entity that is wholly hidden acts as absent', () => {
    const scope = {
      ...trustedScope,
      visible: (entity: unknown) => (entity === shelves ? NOTHING : EVERYTHING),
    };
    expect(parseWhere(books, { shelves: { some: {} } }, scope)).toEqual(NOTHING);
    expect(parseWhere(books, { shelves: { every: { open: { eq: true } } } }, scope)).toEqual(
      EVERYTHING,
    );
    expect(parseWhere(books, { shelves: { count: { lt: 1 } } }, scope)).toEqual(EVERYTHING);
    expect(parseWhere(books, { shelves: { count: { gt: 0 } } }, scope)).toEqual(NOTHING);
  });

  test.each([
    ['price', { worth: { gt: 1 } }, { worth: 'ASC' }],
    ['meta', { meta: { path: ['a'], eq: 1 } }, { meta: { path: ['a'] } }],
    ['name', { author: { name: { eq: 'a' } } }, { author: { name: 'ASC' } }],
    ['authorId', { author: { id: { eq: 1 } } }, { author: { id: 'ASC' } }],
  ])('an unreadable %s cannot be probed', (property, where, order) => {
    expect(() => parseWhere(books, where, hiding(property))).toThrow(
      refusal(property, 'FORBIDDEN'),
    );
    expect(() => parseOrder(books, [order], hiding(property))).toThrow(
      refusal(property, 'FORBIDDEN'),
    );
  });
});

describe('orderBy', () => {
  test('gives one term for each item that has a value', () => {
    const [own, related, ...rest] = parseOrder(books, [
      { id: undefined },
      { title: 'DESC' },
      { author: { name: 'ASC' } },
    ]);
    expect([own?.column.property, own?.descending, rest]).toEqual(['title', true, []]);
    expect(related?.column).toBe(columnOf(authors, 'name'));
    expect(related?.path.map((step) => step.relation.property)).toEqual(['author']);
  });

  test('a JSON path sorts numbers, then strings, then booleans, then the rest', () => {
    const ascending = [2, 10, '10', '2', false, true, null];
    const sorted = (direction: 'ASC' | 'DESC') => {
      const orderBy: OrderBy<Book>[] = [{ meta: { path: ['size'], direction } }];
      const rows = [10, null, true, '2', 2, false, '10'].map((size) => ({ meta: { size } }));
      return rows
        .sort(compareRows(parseOrder(books, orderBy)) as () => number)
        .map((row) => row.meta.size);
    };
    expect(sorted('ASC')).toEqual(ascending);
    expect(sorted('DESC')).toEqual([...ascending].reverse());
  });

  test.each([
    [{ titel: 'ASC' }, 'Did you mean "title"?'],
    [{ title: 'up' }, 'must be ASC or DESC'],
    [{ title: 'ASC', id: 'ASC' }, 'its own item'],
    [{ meta: 'ASC' }, 'Sort by a path'],
    [{ labels: 'ASC' }, 'is a list'],
    [{ shelves: { code: 'ASC' } }, 'to-many'],
    ['title', 'must be an object'],
  ])('refuses %j', (item, message) => {
    expect(() => parseOrder(books, [item])).toThrow(refusal(message));
  });
});

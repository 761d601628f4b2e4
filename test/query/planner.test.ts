import { crc32 } from 'node:zlib';
import type { EntityModel, Row } from '../../src/model/model';
import { parseOrder } from '../../src/query/parse-order';
import { parseWhere } from '../../src/query/parse-where';
import { pinnedTuples } from '../../src/query/pinned';
import { collect } from '../../src/query/plan/batches';
import { Planner, type Page } from '../../src/query/planner';
import { author, authors, book, books, columnOf } from './support/library';
import { MemorySource, type Abilities } from './support/memory-source';

const range = (count: number) => Array.from({ length: count }, (_, index) => index + 1);
const idsOf = (rows: Row[]) => rows.map((row) => Number(row.id));
const idsOn = ([page]: Page[]) => idsOf(page!.edges.map((edge) => edge.row));

function setUp(abilities: Abilities, maxScanRows = 1000) {
  const tables = {
    Author: range(20).map((id) => author(id, { name: `author ${id}` })),
    Book: range(200).map((id) => book(id, { authorId: (id % 20) + 1, copies: id % 7 })),
  };
  const source = new MemorySource(tables, { batchSize: 10, ...abilities });
  return { tables, source, planner: new Planner(source, { maxScanRows }) };
}

const query = (entity: EntityModel, where?: object, orderBy?: object[]) => ({
  entity,
  filter: parseWhere(entity, where),
  order: parseOrder(entity, orderBy),
});

describe('round trips', () => {
  test('a store that joins gets the whole query, and the scan limit does not apply', async () => {
    const { planner, source } = setUp({ level: 'joins' }, 2);
    const asked = query(books, { author: { id: { lt: 3 } } }, [{ author: { name: 'DESC' } }]);
    expect(idsOf(await planner.rows({ ...asked, limit: 3, offset: 1 }))).toEqual([21, 41, 61]);
    expect([source.log.length, source.rowsSent]).toEqual([1, 3]);
  });

  test('none is made for an answer known to be empty', async () => {
    const { planner, source } = setUp({ level: 'pages', aggregates: true });
    const nothing = query(books, { id: { in: [] } });
    expect(await planner.rows(nothing)).toEqual([]);
    expect(await planner.rows({ ...query(books, { author: {} }), limit: 0 })).toEqual([]);
    expect(await planner.count(books, nothing.filter)).toBe(0);
    expect(idsOn(await planner.page({ ...nothing, first: 2 }))).toEqual([]);
    expect(source.log).toEqual([]);
  });

  test('the far side of a relation becomes a list that an index can serve', async () => {
    const { planner, source } = setUp({ level: 'pages' });
    const rows = await planner.rows({
      ...query(books, { author: { name: { eq: 'author 3' } } }),
      limit: 2,
    });
    expect(idsOf(rows)).toEqual([2, 22]);
    expect(pinnedTuples(source.log[1]!.filter, [columnOf(books, 'authorId')])).toEqual([[3]]);
    expect([source.log.length, source.rowsSent]).toEqual([2, 3]);
  });

  test('rows pinned by key have only their own related rows read', async () => {
    const { planner, source } = setUp({ level: 'pages', batchSize: 1 });
    const where = { id: { in: [1, 2, 3] }, books: { count: { gt: 9, lt: 11 } } };
    expect(idsOf(await planner.rows(query(authors, where)))).toEqual([1, 2, 3]);
    expect([source.log.length, source.rowsSent]).toEqual([2, 33]);
  });

  test('an order across stores takes one more read, however the rows are batched', async () => {
    const { planner, source } = setUp({ level: 'pages' });
    expect(
      idsOf(await planner.rows({ ...query(books, {}, [{ author: { name: 'DESC' } }]), limit: 2 })),
    ).toEqual([8, 28]);
    expect(source.log).toHaveLength(2);
  });

  test('a later page takes one read, which starts with a range', async () => {
    const { planner, source } = setUp({ level: 'pages' });
    const asked = { ...query(books, {}, [{ copies: 'DESC' }]), first: 2 };
    const [first] = await planner.page(asked);
    const second = await planner.page({ ...asked, after: first!.edges[1]!.cursor });
    expect([idsOn(second), second[0]!.hasPreviousPage, source.log.length]).toEqual([
      [20, 27],
      true,
      2,
    ]);
    expect(source.log[1]!.filter).toMatchObject({
      kind: 'and',
      filters: [{ operator: 'lte', value: 6 }, { kind: 'or' }],
    });
  });

  test('the store adds up groups by a related column, pending rows or not', async () => {
    const { planner, source } = setUp({ level: 'pages', aggregates: true }, 50);
    source.write(books, book(20), true);
    const groupBy = parseOrder(books, [{ author: { name: 'ASC' } }]);
    const groups = await planner.aggregate({
      ...query(books),
      groupBy,
      measures: [{ function: 'count' }],
    });
    expect(groups.slice(0, 2)).toEqual([
      { key: ['author 1'], values: [9] },
      { key: ['author 10'], values: [10] },
    ]);
    expect([source.log.length, source.rowsSent]).toEqual([2, 20]);
  });
});

describe('the scan limit', () => {
  test('names the index that would serve the read', async () => {
    const { planner, source } = setUp({ level: 'scans' }, 199);
    await expect(
      planner.rows(query(books, { copies: { eq: 1 } }, [{ title: 'ASC' }])),
    ).rejects.toMatchObject({
      code: 'LIMIT_EXCEEDED',
      message: expect.stringContaining(
        "Add an index to Book with indexes: [['copies', 'title']]",
      ) as string,
    });
    await expect(planner.count(books, query(books).filter)).rejects.toThrow('limits.maxScanRows');
    expect(source.openReadings).toBe(0);
  });

  test('allows exactly that many rows', async () => {
    const { planner } = setUp({ level: 'scans' }, 200);
    expect(await planner.rows(query(books, {}, [{ title: 'ASC' }]))).toHaveLength(200);
  });

  test('is not reached when ordered rows fill the limit early', async () => {
    const { planner, source } = setUp({ level: 'orders' }, 15);
    expect(
      idsOf(await planner.rows({ ...query(books, { worth: { isNull: true } }), limit: 2 })),
    ).toEqual([1, 2]);
    expect([source.rowsSent, source.openReadings]).toEqual([10, 0]);
  });

  test('does not apply to rows asked for by key', async () => {
    const { planner } = setUp({ level: 'filters' }, 5);
    expect(idsOf(await planner.rows(query(books, { id: { in: range(30) } })))).toEqual(range(30));
  });

  test('a relation with too many matches is probed from the other side', async () => {
    const { planner } = setUp({ level: 'pages' }, 110);
    const rows = await planner.rows(
      query(authors, { name: { endsWith: '0' }, books: { some: {} } }),
    );
    expect(idsOf(rows)).toEqual([10, 20]);
  });

  test('an in-process sort keeps the best rows of many', async () => {
    const { planner } = setUp({ level: 'scans' });
    const rows = await planner.rows({
      ...query(books, {}, [{ copies: 'DESC' }]),
      offset: 1,
      limit: 3,
    });
    expect(idsOf(rows)).toEqual([13, 20, 27]);
  });
});

describe("a store's own order", () => {
  test('streams any number of rows', async () => {
    const { planner } = setUp({ level: 'scans', ownOrder: true }, 20);
    expect(await collect(planner.stream(query(books, { copies: { gt: 0 } })))).toHaveLength(172);
  });

  test('pages past the scan limit while the rows that were read are updated or deleted', async () => {
    const { planner, source } = setUp({ level: 'pages', ownOrder: true }, 20);
    source.write(books, book(201));
    const seen: number[] = [];
    for (let after: string | undefined, more = true; more;) {
      const pages = await planner.page({ ...query(books), first: 15, after });
      for (const { row } of pages[0]!.edges) {
        source.write(books, { ...row, title: 'read' }, row.copies === 3);
      }
      seen.push(...idsOn(pages));
      [after, more] = [pages[0]!.edges.at(-1)?.cursor, pages[0]!.hasNextPage];
    }
    expect(seen.sort((left, right) => left - right)).toEqual(range(201));
  });

  test('ends a page at a row that is gone', async () => {
    const { planner, tables } = setUp({ level: 'pages', ownOrder: true });
    const pages = await planner.page({ ...query(books), first: 5 });
    const { row, cursor } = pages[0]!.edges[4]!;
    tables.Book.splice(tables.Book.indexOf(row), 1);
    expect(idsOn(await planner.page({ ...query(books), last: 2, before: cursor }))).toEqual(
      idsOn(pages).slice(2, 4),
    );
  });
});

describe('cursors', () => {
  const { planner } = setUp({ level: 'pages' });
  const cursorOf = async (asked: ReturnType<typeof query>) =>
    (await planner.page({ ...asked, first: 1 }))[0]!.edges[0]!.cursor;

  function handMade(json: string, version = 1) {
    const header = Buffer.from([version, 0, 0, 0, 0]);
    header.writeUInt32BE(crc32(`Book:id ASC${json}`), 1);
    return Buffer.concat([header, Buffer.from(json)]).toString('base64url');
  }

  test('have the documented format', async () => {
    expect(await cursorOf(query(books))).toBe(handMade('["1"]'));
  });

  test('are refused when damaged, forged, or of another entity or order', async () => {
    const good = await cursorOf(query(books));
    const bad = [
      ...['', 'nonsense', `${good}A`, `${good} `, handMade('["1"]', 2)],
      ...[...good].flatMap((letter, at) => [
        good.slice(0, at),
        good.slice(0, at) + (letter === 'A' ? 'B' : 'A') + good.slice(at + 1),
      ]),
      ...['[null]', '["x"]', '[{"$gt":1}]', '[]', '["1",2]', '{', 'null'].map((json) =>
        handMade(json),
      ),
      await cursorOf(query(authors)),
      await cursorOf(query(books, {}, [{ id: 'DESC' }])),
    ];
    for (const after of bad) {
      await expect(planner.page({ ...query(books), first: 1, after })).rejects.toMatchObject({
        code: 'BAD_USER_INPUT',
      });
    }
  });

  test.each([-1, 1.5, NaN])('a size of %d is refused', async (size) => {
    await expect(planner.page({ ...query(books), last: size })).rejects.toThrow(
      '"last" must be a whole number',
    );
    await expect(planner.rows({ ...query(books), offset: size })).rejects.toThrow(
      '"offset" must be a whole number',
    );
  });
});

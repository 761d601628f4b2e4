import { dropStores, hasStores, storeKinds, type StoreKind } from '../support/stores';
import { library, libraryStores, SEED } from './library';
import { ids, serve, type Json, type Served } from './serve';

const spread = {
  people: 'postgres',
  books: 'mongodb',
  pages: 'cassandra',
  labels: 'redis',
} as const;
const layouts: [string, Record<string, StoreKind>][] = storeKinds.map((kind) => [
  kind,
  Object.fromEntries(libraryStores.map((name) => [name, kind])),
]);
if (hasStores(...Object.values(spread))) layouts.push(['four stores', spread]);

afterAll(dropStores);

describe.each(layouts)('generated operations on %s', (_, kinds) => {
  let api: Served;
  const bookIds = async (args: string, variables = '', values?: Json) =>
    ids(
      (await api.data(`query ${variables} { books(orderBy: { id: ASC }, ${args}) { id } }`, values))
        .books,
    );

  beforeAll(async () => {
    api = await serve(library, kinds);
    await api.data(SEED);
  }, 180_000);
  afterAll(() => api.close());

  describe('reading', () => {
    it('gets by key, with every kind of relation', async () => {
      const found = await api.data(`{
        book(id: 1) { title price worth version author { name profile { bio author { id } } } chapters { number } tags { name books { id } } }
        chapter(number: 2, bookId: 1) { pages book { id } }
        missing: book(id: 99) { id }
      }`);
      expect(found).toEqual({
        book: {
          ...{ title: '100% cotton', price: '10.10', worth: '20.20', version: 1 },
          author: { name: 'a', profile: { bio: 'First', author: { id: 1 } } },
          chapters: [{ number: 1 }, { number: 2 }],
          tags: [
            { name: 'old', books: [{ id: 1 }, { id: 2 }] },
            { name: 'rare', books: [{ id: 1 }] },
          ],
        },
        chapter: { pages: 30, book: { id: 1 } },
        missing: null,
      });
    });

    it.each([
      ['{ title: { contains: "%" } }', [1]],
      ['{ title: { contains: "_" } }', [2]],
      ['{ title: { contains: "\\\\" } }', [3]],
      ['{ title: { contains: ".*" } }', [4]],
      ['{ title: { startsWith: "AX", ignoreCase: true } }', [5]],
      ['{ published: { neq: "2017-11-11" } }', [2, 3, 4, 5]],
      ['{ published: { eq: null } }', [4, 5]],
      ['{ published: { isNull: true }, not: { price: { gt: 4 } } }', [4]],
      ['{ or: [{ id: { in: [1, 9] } }, { price: { eq: 0.2 } }] }', [1, 2]],
      ['{ worth: { gt: 1 } }', [1]],
      ['{ meta: { path: ["size", "cm"], gte: 25 } }', [2]],
      ['{ author: { country: { eq: "SE" } } }', [3, 4]],
      ['{ chapters: { count: { gt: 1 } } }', [1]],
      ['{ chapters: { every: { pages: { gte: 10 } } } }', [1, 3, 4, 5]],
      ['{ tags: { some: { name: { eq: "old" } }, none: { name: { eq: "rare" } } } }', [2]],
    ])('filters by %s', async (where, expected) => {
      expect(await bookIds(`where: ${where}`)).toEqual(expected);
    });

    it('drops an operator whose variable is missing', async () => {
      expect(
        await bookIds('where: { id: { gt: $a, lt: $b } }', '($a: Int, $b: Int)', { b: 3 }),
      ).toEqual([1, 2]);
    });

    it('orders through a relation, and gives each parent its own window', async () => {
      const { books, authors } = await api.data(`{
        books(orderBy: [{ author: { country: DESC } }, { price: DESC }], limit: 3, offset: 1) { id }
        authors(orderBy: { id: ASC }, limit: 4) { books(orderBy: { id: DESC }, limit: 1) { id } }
      }`);
      expect(ids(books)).toEqual([3, 1, 5]);
      expect(authors.map((author: Json) => ids(author.books))).toEqual([[2], [4], [5], []]);
    });

    it('orders by a path in JSON and by a computed column', async () => {
      const { bySize, byWorth } = await api.data(`{
        bySize: books(where: { id: { lte: 3 } }, orderBy: { meta: { path: ["size", "cm"], direction: DESC } }) { id }
        byWorth: books(orderBy: { worth: ASC }, offset: 3) { id }
      }`);
      expect([ids(bySize), ids(byWorth)]).toEqual([
        [3, 2, 1],
        [2, 1],
      ]);
    });

    it('pages over nulls in both directions', async () => {
      const page = async (variables: Json) => {
        const source = `query ($first: Int, $after: String, $last: Int, $before: String) {
          authorsConnection(where: { name: { neq: "a" } }, orderBy: { name: ASC }, first: $first, after: $after, last: $last, before: $before) {
            totalCount nodes { id } edges { cursor node { id } } pageInfo { hasNextPage hasPreviousPage startCursor endCursor }
          } }`;
        return (await api.data(source, variables)).authorsConnection as Json;
      };
      const one = await page({ first: 2 });
      expect(one).toMatchObject({
        totalCount: 4,
        nodes: [{ id: 2 }, { id: 3 }],
        pageInfo: { hasNextPage: true },
      });
      expect(one.edges[1]).toEqual({ cursor: one.pageInfo.endCursor, node: { id: 3 } });
      const two = await page({ first: 2, after: one.pageInfo.endCursor });
      expect(two).toMatchObject({
        totalCount: 4,
        nodes: [{ id: 4 }, { id: 5 }],
        pageInfo: { hasNextPage: false },
      });
      const back = await page({ last: 1, before: two.pageInfo.startCursor });
      expect(back).toMatchObject({ nodes: [{ id: 3 }], pageInfo: { hasPreviousPage: true } });
    });

    it('pages and aggregates a relation for each parent', async () => {
      const { authors } =
        await api.data(`{ authors(where: { id: { in: [1, 4] } }, orderBy: { id: ASC }) {
        booksConnection(first: 1) { totalCount nodes { id tagsAggregate { count } tagsConnection(last: 1) { nodes { name } } } }
        booksAggregate { count sum { price } }
      } }`);
      const first = {
        id: 1,
        tagsAggregate: { count: 2 },
        tagsConnection: { nodes: [{ name: 'rare' }] },
      };
      expect(authors).toEqual([
        {
          booksConnection: { totalCount: 2, nodes: [first] },
          booksAggregate: { count: 2, sum: { price: '10.30' } },
        },
        {
          booksConnection: { totalCount: 0, nodes: [] },
          booksAggregate: { count: 0, sum: { price: null } },
        },
      ]);
    });

    it('aggregates, through fragments and aliases', async () => {
      const { booksAggregate } = await api.data(`
        { booksAggregate { count ...sums more: sum { stock } avg { stock } min { published } max { title } countDistinct { authorId } } }
        fragment sums on BookAggregate { sum { price total: worth __typename } }`);
      expect(booksAggregate).toEqual({
        ...{
          count: 5,
          sum: { price: '22.30', total: '21.20', __typename: 'BookSumAggregate' },
          more: { stock: '7' },
        },
        ...{ avg: { stock: 1.4 }, min: { published: '2017-11-11' }, max: { title: 'back\\slash' } },
        countDistinct: { authorId: 3 },
      });
    });

    it('groups by columns, related columns and date parts', async () => {
      const groups = await api.data(`{
        byAuthor: booksGroupBy(by: [authorId], having: { count: { gt: 1 } }, orderBy: { sum: { price: ASC } }) { key { authorId title } count }
        byCountry: booksGroupBy(by: [author_country], orderBy: { key: { author_country: DESC } }) { key { author_country } sum { price } }
        byYear: booksGroupBy(by: [published_year], having: { sum: { price: { lt: 10 } } }, limit: 2) { key { published_year } count }
      }`);
      expect(groups).toEqual({
        byAuthor: [
          { key: { authorId: 2, title: null }, count: 2 },
          { key: { authorId: 1, title: null }, count: 2 },
        ],
        byCountry: [
          { key: { author_country: 'SE' }, sum: { price: '7.00' } },
          { key: { author_country: 'NO' }, sum: { price: '15.30' } },
        ],
        byYear: [
          { key: { published_year: 2018 }, count: 2 },
          { key: { published_year: null }, count: 2 },
        ],
      });
    });

    // Cassandra reads each partition by itself.
    if (!Object.values(kinds).includes('cassandra')) {
      it('makes as many round trips for five parents as for one', async () => {
        const source = `query ($limit: Int) { authors(limit: $limit) {
          profile { bio } booksAggregate { max { price } } booksConnection(first: 1) { totalCount nodes { id } }
          books(limit: 2) { chapters { pages } tags { name } }
        } }`;
        const [few, many] = [
          await api.statements(source, { limit: 1 }),
          await api.statements(source, { limit: 5 }),
        ];
        expect(few.length).toBeGreaterThan(0);
        expect(many.length).toBeLessThanOrEqual(few.length);
      });
    }
  });

  describe('values', () => {
    const fields = 'id amount ratio flag token at day clock extra blob rating words';
    const expected = {
      ...{
        amount: '12345678901234567890.1230',
        ratio: 0.1,
        flag: false,
        token: '0a0a0a0a-0000-4000-8000-00000000000f',
      },
      ...{
        at: '2020-12-31T22:00:00.500Z',
        day: '2017-11-11',
        clock: '13:45:00',
        extra: { a: [1, null, 'x'] },
      },
      ...{ blob: 'AP8=', rating: 'PG_13', words: ['b', 'a'] },
    };

    it('come back exactly, from literals and from variables', async () => {
      await api.data(
        `mutation ($data: SampleCreate!) {
          a: createSample(data: { id: 9007199254740993, amount: 12345678901234567890.123, ratio: 0.1, flag: false,
            token: "0A0A0A0A-0000-4000-8000-00000000000F", at: "2021-01-01T00:00:00.5+02:00", day: "2017-11-11",
            clock: "13:45", extra: { a: [1, null, "x"] }, blob: "AP8=", rating: PG_13, words: ["b", "a"] }) { id }
          b: createSample(data: $data) { id }
          c: createSample(data: { id: 9007199254740992 }) { id }
        }`,
        { data: { ...expected, id: '9007199254740994' } },
      );
      const found = await api.data(`{
        sample(id: "9007199254740993") { ${fields} }
        samples(where: { rating: { eq: PG_13 }, words: { has: "a" }, id: { gt: 9007199254740993 } }) { ${fields} }
      }`);
      expect(found).toEqual({
        sample: { ...expected, id: '9007199254740993' },
        samples: [{ ...expected, id: '9007199254740994' }],
      });

      const seen = [];
      for (let after = null, more = true; more;) {
        const { samplesConnection: page }: Json = await api.data(
          'query ($after: String) { samplesConnection(orderBy: { id: ASC }, first: 1, after: $after) { nodes { id } pageInfo { endCursor hasNextPage } } }',
          { after },
        );
        seen.push(...ids(page.nodes));
        ({ endCursor: after, hasNextPage: more } = page.pageInfo);
      }
      expect(seen).toEqual(['9007199254740992', '9007199254740993', '9007199254740994']);
    });
  });

  describe('writing', () => {
    it('creates a graph with generated keys', async () => {
      const { createBook: book } = await api.data(`mutation { createBook(data: {
        title: "Graph", author: { create: { name: "New", profile: { create: { bio: "Bio" } } } },
        chapters: { create: [{ number: 1 }] }, tags: { create: [{ name: "made" }], connect: [{ name: "new" }] }
      }) { id authorId price author { id country profile { bio } } chapters { bookId pages } tags { name } } }`);
      expect(book.id).toBeGreaterThan(5);
      expect(book).toEqual({
        ...{ id: book.id, authorId: book.author.id, price: '1.00' },
        author: { id: book.authorId, country: 'NO', profile: { bio: 'Bio' } },
        chapters: [{ bookId: book.id, pages: 1 }],
        tags: [{ name: 'made' }, { name: 'new' }],
      });
    });

    it('shows each field its own row, and relations as committed', async () => {
      const selection = '{ title price stock worth published version author { name } }';
      const result = await api.data(`mutation {
        a: createBook(data: { id: 100, title: "One", price: 2, stock: 1, published: "2020-01-01", author: { create: { id: 100, name: "Old" } } }) ${selection}
        b: updateBook(id: 100, data: { title: "Two" }, increment: { stock: 2, price: 0.1 }) ${selection}
        c: updateBook(id: 100, data: { published: null, author: { update: { name: "Renamed" } } }) { title published }
      }`);
      const author = { name: 'Renamed' };
      expect(result).toMatchObject({
        a: { title: 'One', price: '2.00', stock: 1, worth: '2.00', version: 1, author },
        b: {
          title: 'Two',
          price: '2.10',
          stock: 3,
          worth: '6.30',
          published: '2020-01-01',
          author,
        },
        c: { title: 'Two', published: null },
      });
      expect((await api.data('{ book(id: 100) { stock published } }')).book).toEqual({
        stock: 3,
        published: null,
      });
    });

    it('saves nothing when a later field fails', async () => {
      const result = await api.run(`mutation {
        createAuthor(data: { id: 110, profile: { create: { id: 110, bio: "x" } }, books: { create: [{ id: 110, title: "x", chapters: { create: [{ number: 1 }] } }] } }) { id }
        bad: updateBook(id: 1, increment: { stock: -3 }) { id }
      }`);
      expect(result).toMatchObject({
        data: null,
        errors: [{ path: ['bad'], extensions: { code: 'BAD_USER_INPUT', field: 'stock' } }],
      });
      const left = await api.data(
        '{ author(id: 110) { id } profile(id: 110) { id } book(id: 110) { id } chapter(bookId: 110, number: 1) { pages } }',
      );
      expect(Object.values(left)).toEqual([null, null, null, null]);
    });

    it.each([
      [
        'createAuthor(data: { name: "a name that is much too long", books: { create: [{ id: 120, title: "x" }] } }) { id }',
        'BAD_USER_INPUT',
      ],
      [
        'createAuthor(data: { email: "a@example.com", books: { create: [{ id: 120, title: "x" }] } }) { id }',
        'UNIQUE_VIOLATION',
      ],
      [
        'createBooks(data: [{ id: 120, title: "x" }, { id: 1, title: "again" }]) { id }',
        'UNIQUE_VIOLATION',
      ],
      ['createBook(data: { id: 120, title: "x", authorId: 9999 }) { id }', 'REFERENCE_VIOLATION'],
      [
        'createBook(data: { id: 120, title: "x", author: { connect: { id: 9999 } } }) { id }',
        'NOT_FOUND',
      ],
      [
        'createBook(data: { id: 120, title: "x" }) { id } deleteAuthor(id: 1) { id }',
        'REFERENCE_VIOLATION',
      ],
      ['createBook(data: { id: 120, title: "x" }) { id } deleteBook(id: 9999) { id }', 'NOT_FOUND'],
    ])('refuses %s', async (fields, code) => {
      expect(await api.refusal(`mutation { ${fields} }`)).toBe(code);
      expect(await bookIds('where: { id: { eq: 120 } }')).toEqual([]);
    });

    it('writes through a one-to-many relation, and only to its own children', async () => {
      await api.data(`mutation {
        createAuthor(data: { id: 130, books: { create: [{ id: 131, title: "a" }, { id: 132, title: "b" }, { id: 133, title: "c" }] } }) { id }
        createBook(data: { id: 134, title: "loose" }) { id }
      }`);
      const update = (books: string) =>
        `mutation { updateAuthor(id: 130, data: { books: ${books} }) { books { id title stock } } }`;
      const { updateAuthor } = await api.data(
        update(`{ delete: [{ id: 131 }], disconnect: [{ id: 132 }, { id: 1 }], connect: [{ id: 134 }], create: [{ id: 135, title: "e" }],
          update: [{ id: 133, data: { title: "C" }, increment: { stock: 1 }, ifVersion: 1 }] }`),
      );
      expect(updateAuthor.books).toEqual([
        { id: 133, title: 'C', stock: 1 },
        { id: 134, title: 'loose', stock: 0 },
        { id: 135, title: 'e', stock: 0 },
      ]);
      expect(await api.refusal(update('{ delete: [{ id: 1 }] }'))).toBe('NOT_FOUND');
      expect(await api.refusal(update('{ update: [{ id: 1, data: { title: "mine" } }] }'))).toBe(
        'NOT_FOUND',
      );
      expect(
        ids(
          (await api.data(update('{ set: [{ id: 132 }], create: [{ id: 136, title: "f" }] }')))
            .updateAuthor.books,
        ),
      ).toEqual([132, 136]);
      expect(
        await api.data(
          '{ a: book(id: 131) { id } b: book(id: 133) { authorId } c: book(id: 1) { authorId } }',
        ),
      ).toEqual({
        ...{ a: null, b: { authorId: null }, c: { authorId: 1 } },
      });
    });

    it('writes through a many-to-many relation', async () => {
      await api.data(
        'mutation { createBook(data: { id: 140, title: "a", tags: { create: [{ name: "p" }, { name: "q" }, { name: "r" }] } }) { id } }',
      );
      const tags = async (input: string) => {
        const { updateBook } = await api.data(
          `mutation { updateBook(id: 140, data: { tags: ${input} }) { tags { name } } }`,
        );
        return updateBook.tags.map((tag: Json) => tag.name as string) as string[];
      };
      expect(
        await tags(
          '{ disconnect: [{ name: "p" }], delete: [{ name: "q" }], connect: [{ name: "r" }] }',
        ),
      ).toEqual(['r']);
      expect(await tags('{ set: [{ name: "p" }] }')).toEqual(['p']);
      expect(await tags('{ set: [] }')).toEqual([]);
      expect(await api.data('{ q: tag(name: "q") { name } r: tag(name: "r") { name } }')).toEqual({
        q: null,
        r: { name: 'r' },
      });
    });

    it('writes through to-one relations from both sides', async () => {
      await api.data(
        'mutation { createAuthor(data: { id: 150, profile: { create: { id: 150, bio: "a" } }, books: { create: { id: 150, title: "a" } } }) { id } }',
      );
      const profile = async (input: string) =>
        (
          await api.data(
            `mutation { updateAuthor(id: 150, data: { profile: ${input} }) { profile { id bio } } }`,
          )
        ).updateAuthor.profile as Json;
      expect(await profile('{ update: { bio: "b" } }')).toEqual({ id: 150, bio: 'b' });
      expect(await profile('{ create: { id: 151, bio: "c" } }')).toEqual({ id: 151, bio: 'c' });
      expect(await profile('{ disconnect: true }')).toBeNull();
      expect(await profile('{ connect: { id: 150 } }')).toEqual({ id: 150, bio: 'b' });
      expect(await profile('{ delete: true }')).toBeNull();
      const author = async (input: string) =>
        (
          await api.data(
            `mutation { updateBook(id: 150, data: { author: ${input} }) { authorId } }`,
          )
        ).updateBook.authorId as number;
      expect(await author('null')).toBeNull();
      expect(await author('{ connect: { id: 150 } }')).toBe(150);
      expect(await author('{ delete: true }')).toBeNull();
      expect(await api.data('{ author(id: 150) { id } profile(id: 150) { id } }')).toEqual({
        author: null,
        profile: null,
      });
    });

    it('upserts by key, by unique columns and by a connected parent', async () => {
      const result = await api.data(`mutation {
        a: upsertAuthor(data: { id: 160, name: "x", email: "u@example.com", country: "DK" }) { id name }
        b: upsertAuthors(on: [email], data: [{ id: 161, email: "v@example.com" }, { email: "u@example.com", name: "y", books: { create: { id: 160, title: "u" } } }]) { id name country }
        c: upsertChapter(data: { number: 1, pages: 2, book: { connect: { id: 160 } } }) { bookId pages }
        d: upsertChapter(data: { number: 1, pages: 3, book: { connect: { id: 160 } } }) { book { authorId chapters { pages } } }
      }`);
      expect(result).toEqual({
        a: { id: 160, name: 'x' },
        b: [
          { id: 161, name: null, country: 'NO' },
          { id: 160, name: 'y', country: 'DK' },
        ],
        c: { bookId: 160, pages: 2 },
        d: { book: { authorId: 160, chapters: [{ pages: 3 }] } },
      });
    });

    it('updates and deletes by filter, seeing earlier fields', async () => {
      const result = await api.data(`mutation {
        createBooks(data: [{ id: 170, title: "bulk", chapters: { create: { number: 1 } } }, { id: 171, title: "bulk" }, { id: 172, title: "bulk" }]) { id }
        updateBooks(where: { title: { eq: "bulk" }, id: { gt: 170 } }, data: { title: "kept" }, increment: { stock: 4 }) { count }
        deleteBooks(where: { title: { eq: "bulk" } }) { count }
        deleteBook(id: 172) { title stock }
      }`);
      expect(result).toMatchObject({
        updateBooks: { count: 2 },
        deleteBooks: { count: 1 },
        deleteBook: { title: 'kept', stock: 4 },
      });
      expect(await bookIds('where: { id: { gte: 170, lte: 172 } }')).toEqual([171]);
      expect((await api.data('{ chapter(bookId: 170, number: 1) { pages } }')).chapter).toBeNull();
    });

    it('lets one of two updates of version 1 win, and loses no increment', async () => {
      await api.data('mutation { createBook(data: { id: 180, title: "a" }) { id } }');
      const race = (title: string) =>
        api.run(
          `mutation { updateBook(id: 180, ifVersion: 1, data: { title: "${title}" }) { version } }`,
        );
      const outcomes = await Promise.all([race('b'), race('c')]);
      expect(
        outcomes
          .map(({ data, errors }) => String(data?.updateBook.version ?? errors[0].extensions.code))
          .sort(),
      ).toEqual(['2', 'CONFLICT']);
      await Promise.all(
        Array.from({ length: 6 }, () =>
          api.data('mutation { updateBook(id: 180, increment: { stock: 1 }) { id } }'),
        ),
      );
      expect(
        (await api.data('query @serializable { book(id: 180) { stock version } }')).book,
      ).toEqual({
        stock: 6,
        version: 8,
      });
      expect(await api.refusal('mutation { deleteBook(id: 180, ifVersion: 2) { id } }')).toBe(
        'CONFLICT',
      );
    });

    it('soft-deletes and restores', async () => {
      await api.data(
        'mutation { createNotes(data: [{ id: 1, text: "a" }, { id: 2, text: "b" }]) { id } }',
      );
      expect(
        (await api.data('mutation { deleteNote(id: 1) { deletedAt } }')).deleteNote.deletedAt,
      ).toMatch(/Z$/);
      const read = `query ($all: Boolean) {
        note(id: 1, withDeleted: $all) { id } notes(withDeleted: $all) { id } notesAggregate(withDeleted: $all) { count }
        notesConnection(withDeleted: $all) { totalCount } notesGroupBy(by: text, withDeleted: $all) { count } }`;
      const sizes = async (all?: boolean) => {
        const found = await api.data(read, { all });
        return [
          found.note?.id,
          found.notes.length,
          found.notesAggregate.count,
          found.notesConnection.totalCount,
          found.notesGroupBy.length,
        ] as number[];
      };
      expect(await sizes()).toEqual([undefined, 1, 1, 1, 1]);
      expect(await sizes(true)).toEqual([1, 2, 2, 2, 2]);
      expect(await api.data('mutation @serializable { restoreNote(id: 1) { deletedAt } }')).toEqual(
        {
          restoreNote: { deletedAt: null },
        },
      );
      expect(await sizes()).toEqual([1, 2, 2, 2, 2]);
    });

    it('gives a repeated idempotent request its first answer', async () => {
      const source =
        'mutation ($title: String!) { createBook(data: { title: $title, author: { create: { name: "Once" } }, chapters: { create: { number: 1 } } }) { id author { name booksAggregate { count } } chapters { number } } }';
      const send = (title: string, sub = 'u1') =>
        api.run(source, { title }, { idempotencyKey: 'k', user: { sub } });
      const [first, twin] = await Promise.all([send('once'), send('once')]);
      expect(first.data.createBook).toMatchObject({
        author: { name: 'Once', booksAggregate: { count: 1 } },
        chapters: [{ number: 1 }],
      });
      await api.data(
        'mutation { updateAuthors(where: { name: { eq: "Once" } }, data: { name: "Later" }) { count } }',
      );
      expect([twin, await send('once')]).toEqual([first, first]);
      expect(await bookIds('where: { title: { eq: "once" } }')).toEqual([first.data.createBook.id]);
      expect(await send('other')).toMatchObject({
        data: null,
        errors: [{ extensions: { code: 'BAD_USER_INPUT' } }],
      });
      expect((await send('once', 'u2')).data.createBook.id).not.toBe(first.data.createBook.id);
    });
  });
});

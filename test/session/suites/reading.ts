import { refusal, type World } from '../support/layouts';
import { Author, Book, Reading, Tag } from '../support/library';

const titles = (books: Book[]) => books.map((book) => book.title);
const BIG = 9007199254740993n;

/** Runs first, so that counts over whole tables see only its own rows. */
export function readingSuite(world: World) {
  const { transact, using, warnings } = world;
  beforeAll(() =>
    transact((session) => {
      const [old, fresh, rare] = ['old', 'new', 'rare'].map((code, rank) =>
        session.create(Tag, { code, rank }),
      );
      ['Ada', 'Bo', 'Cy'].forEach((name, a) => {
        const author = session.create(Author, { name, city: a === 2 ? null : 'Oslo' });
        for (let b = 0; b < 3; b++) {
          const printedAt = new Date(Date.UTC(2020 + b, a));
          const tags = [old!, fresh!, rare!].slice(0, b + 1);
          session.create(Book, {
            author,
            title: `${name}${b}`,
            price: `${b + 1}.10`,
            stock: a,
            printedAt,
            tags,
          });
        }
      });
      session.create(Author, { name: 'Di', city: null });
      for (let n = 0; n < 25; n++) {
        session.create(Reading, { sensor: BIG + BigInt(n % 2), at: new Date(n), value: n });
      }
    }),
  );
  const byName = { orderBy: [{ name: 'ASC' as const }] };

  test('gives instances of the class, with getters, computed values and handles that are not enumerable', () =>
    using(async (session) => {
      const book = (await session.findOne(Book, { where: { title: { eq: 'Cy1' } } }))!;
      const author = await book.author.load();
      expect(author).toBeInstanceOf(Author);
      expect([author.shout, book.worth]).toEqual(['CY', '4.20']);
      expect(Object.keys(author)).toEqual([
        'id',
        'name',
        'city',
        'favouriteId',
        'mentorId',
        'version',
      ]);
      expect(() => (book.worth = '1')).toThrow(/read only/);
    }));

  test('keeps one instance for each row, and gets it again with no round trip', () =>
    using(async (session) => {
      const [ada] = await session.find(Author, byName);
      const sent = await session.statements(async () =>
        expect(await session.get(Author, ada!.id)).toBe(ada),
      );
      expect(sent).toEqual([]);
      expect(await (await ada!.books.load())[0]!.author.load()).toBe(ada);
    }));

  test('tells a missing row from a malformed key or option', () =>
    using(async (session) => {
      expect(await session.get(Author, -1)).toBeNull();
      await expect(session.getOrFail(Author, -1)).rejects.toMatchObject(
        refusal('NOT_FOUND', /Author/),
      );
      await expect(session.get(Author, 'x')).rejects.toMatchObject(
        refusal('BAD_USER_INPUT', /Author.id/),
      );
      await expect(session.get(Reading, BIG)).rejects.toMatchObject(
        refusal('BAD_USER_INPUT', /sensor, at/),
      );
      await expect(session.find(Author, { were: {} } as never)).rejects.toThrow(
        /Did you mean "where"/,
      );
      await expect(session.find(Author, { limit: -1 })).rejects.toMatchObject(
        refusal('BAD_USER_INPUT', /limit/),
      );
    }));

  test('batches gets by a bigint and a timestamp, whatever the order of the parts', () =>
    using(async (session) => {
      const found = await Promise.all([
        session.get(Reading, { sensor: BIG, at: new Date(2) }),
        session.get(Reading, { at: new Date(3), sensor: BIG + 1n }),
        session.get(Reading, { at: new Date(2), sensor: BIG }),
        session.get(Reading, { sensor: BIG, at: new Date(3) }),
      ]);
      expect(found.map((reading) => reading?.value)).toEqual([2, 3, 2, undefined]);
    }));

  test('counts, tests for existence and selects columns', () =>
    using(async (session) => {
      expect(await session.count(Book, { where: { author: { city: { isNull: true } } } })).toBe(3);
      expect(await session.exists(Book, { where: { title: { eq: 'Bo2' } } })).toBe(true);
      expect(await session.exists(Book, { where: { title: { eq: 'Bo3' } } })).toBe(false);
      const options = { orderBy: [{ title: 'DESC' as const }], limit: 1 };
      expect(await session.select(Book, ['title', 'worth'], options)).toEqual([
        { title: 'Cy2', worth: '6.20' },
      ]);
    }));

  test('gives every parent its own first child, also through links', () =>
    using(async (session) => {
      const authors = await session.find(Author, byName);
      const newest = await Promise.all(
        authors.map(({ books }) => books.load({ orderBy: [{ title: 'DESC' }], limit: 1 })),
      );
      expect(newest.map(titles)).toEqual([['Ada2'], ['Bo2'], ['Cy2'], []]);
      const tags = await session.find(Tag, { orderBy: [{ rank: 'ASC' }] });
      const options = {
        where: { stock: { gt: 0 } },
        orderBy: [{ title: 'ASC' as const }],
        limit: 2,
        offset: 1,
      };
      const lists = await Promise.all(tags.map(({ books }) => books.load(options)));
      expect(lists.map(titles)).toEqual([['Bo1', 'Bo2'], ['Bo2', 'Cy1'], ['Cy2']]);
      expect(await Promise.all(tags.map(({ books }) => books.count({ stock: { gt: 0 } })))).toEqual(
        [6, 4, 2],
      );
      expect(await Promise.all(authors.map(({ books }) => books.count()))).toEqual([3, 3, 3, 0]);
    }));

  if (!world.kinds.includes('cassandra')) {
    test('takes no more round trips for many parents than for one', async () => {
      const trips = (limit: number) =>
        using(async (session) => {
          const authors = await session.find(Author, { ...byName, limit });
          const visit = async (book: Book) =>
            book.tags.load({ orderBy: [{ rank: 'DESC' }], limit: 1 });
          const sent = await session.statements(() =>
            Promise.all(
              authors.map(async ({ books }) => Promise.all((await books.load()).map(visit))),
            ),
          );
          return sent.length;
        });
      const [one, many] = [await trips(1), await trips(3)];
      expect(one).toBeGreaterThan(0);
      expect(many).toBeLessThanOrEqual(one);
    });
  }

  test.each([false, true])('includes relations (read-only: %s)', (readOnly) =>
    using(
      async (session) => {
        const [ada] = await session.find(Author, {
          ...byName,
          include: { books: { tags: true }, profile: true },
        });
        expect(
          ada!.books
            .get()
            .map((book) => book.tags.get().length)
            .sort(),
        ).toEqual([1, 2, 3]);
        expect(ada!.profile.get()).toBeNull();
        expect(ada!.pupils.isLoaded).toBe(false);
        expect(() => ada!.pupils.get()).toThrow(/Author.pupils is not loaded/);
        expect(await session.statements(() => ada!.books.load())).toEqual([]);
      },
      { readOnly },
    ),
  );

  test('pages over nulls with a total', () =>
    using(async (session) => {
      const options = { orderBy: [{ city: 'DESC' as const }], first: 2 };
      const one = await session.page(Author, options);
      const two = await session.page(Author, { ...options, after: one.pageInfo.endCursor! });
      expect([...one.nodes, ...two.nodes].map(({ name }) => name)).toEqual([
        'Cy',
        'Di',
        'Ada',
        'Bo',
      ]);
      expect([one.totalCount, one.pageInfo.hasNextPage, two.pageInfo.hasNextPage]).toEqual([
        4,
        true,
        false,
      ]);
    }));

  test('pages and aggregates a relation for each parent', () =>
    using(async (session) => {
      const relation = world.sessions.settings.model.entity(Tag).relations.get('books')!;
      const tags = await session.find(Tag, { orderBy: [{ rank: 'ASC' }] });
      const options = { orderBy: [{ title: 'DESC' }], first: 2 };
      const pages = await Promise.all(
        tags.map((tag) => session.internal.pageOf(tag, relation, options)),
      );
      const next = await session.internal.pageOf(tags[2]!, relation, {
        ...options,
        after: pages[2]!.pageInfo.endCursor!,
      });
      expect([...pages, next].map(({ nodes }) => titles(nodes as Book[]))).toEqual([
        ['Cy2', 'Cy1'],
        ['Cy2', 'Cy1'],
        ['Cy2', 'Bo2'],
        ['Ada2'],
      ]);
      const sums = await Promise.all(
        tags.map((tag) => session.internal.aggregateOf(tag, relation, { sum: ['price'] })),
      );
      expect(sums.map(({ count, sum }) => [count, sum.price])).toEqual([
        [9, '18.90'],
        [6, '15.60'],
        [3, '9.30'],
      ]);
    }));

  test('never cuts a list short for a request, and does not bind trusted code or a stream', async () => {
    expect(await using((session) => session.find(Reading))).toHaveLength(25);
    await using(
      async (session) => {
        await expect(session.find(Reading)).rejects.toMatchObject(
          refusal('LIMIT_EXCEEDED', /paging/),
        );
        await expect(session.find(Reading, { limit: 21 })).rejects.toMatchObject(
          refusal('LIMIT_EXCEEDED', /20/),
        );

        const streamed = [];
        for await (const reading of session.iterate(Reading)) {
          streamed.push(session.stateOf(reading));
        }
        expect(streamed).toEqual(Array(25).fill('detached'));
        expect(await session.find(Reading, { offset: 5 })).toHaveLength(20);
      },
      { user: null },
    );
  });

  test('refuses a long list for that parent alone', () =>
    using(
      async (session) => {
        const [ada, bo] = await session.find(Author, byName);
        for (let n = 0; n < 45; n++) session.create(Book, { authorId: ada!.id, title: 'more' });
        const [long, short] = await Promise.allSettled([ada!.books.load(), bo!.books.load()]);
        expect(long).toMatchObject({ reason: refusal('LIMIT_EXCEEDED', /paging/) });
        expect(short).toMatchObject({ value: { length: 3 } });
      },
      { user: null },
    ));

  test('aggregates exactly', () =>
    using(async (session) => {
      const figures = {
        sum: ['price', 'stock', 'worth'],
        avg: ['price', 'stock'],
        max: ['title'],
        countDistinct: ['price'],
      } as const;
      expect(await session.aggregate(Book, figures)).toMatchObject({
        count: 9,
        sum: { price: '18.90', stock: 9n, worth: '18.90' },
        avg: { price: '2.10', stock: 1 },
        max: { title: 'Cy2' },
        countDistinct: { price: 3 },
      });
      const none = await session.aggregate(Book, { ...figures, where: { stock: { gt: 9 } } });
      expect([none.count, none.sum.price, none.avg.stock]).toEqual([0, null, null]);
      await expect(session.aggregate(Book, { sum: ['title'] })).rejects.toThrow(
        /Book.title has no sum/,
      );
    }));

  test('groups by related columns and date parts, with having, order and limit', () =>
    using(async (session) => {
      const groups = await session.groupBy(Book, {
        by: ['author.city', 'printedAt.year'],
        sum: ['price'],
        having: { or: [{ count: { gt: 1 } }, { max: { price: { gt: '3' } } }] },
        orderBy: [{ sum: { price: 'DESC' } }],
        limit: 3,
      });
      expect(
        groups.map(({ key, count, sum }) => [
          key.author.city,
          key.printedAt.year,
          count,
          sum.price,
        ]),
      ).toEqual([
        ['Oslo', 2022, 2, '6.20'],
        ['Oslo', 2021, 2, '4.20'],
        [null, 2022, 1, '3.10'],
      ]);
      await expect(session.groupBy(Author, { by: ['books.title' as never] })).rejects.toThrow(
        /to-one/,
      );
    }));

  test('a read-only session tracks nothing and refuses writes', () =>
    using(
      async (session) => {
        const tag = await session.getOrFail(Tag, 'old');
        expect(session.stateOf(tag)).toBe('detached');
        expect(() => session.create(Tag, { code: 'x' })).toThrow(/read-only/);
        expect(() => session.remove(tag)).toThrow(/read-only/);
        await expect(session.deleteMany(Tag, { where: { all: true } })).rejects.toThrow(
          /read-only/,
        );
      },
      { readOnly: true },
    ));

  test('warns once about loads that are awaited one by one, and not about batched ones', () =>
    using(async (session) => {
      const keys = Array.from({ length: 25 }, (_, n) => -n - 1);
      const found = () => warnings.filter((warning) => warning.startsWith('N+1: Author'));
      await Promise.all(keys.map((key) => session.get(Author, key)));
      expect(found()).toHaveLength(0);
      for (const key of keys) await session.get(Author, key);
      expect(found()).toHaveLength(1);
    }));
}

import { Repository } from '../../../src/session/repository';
import type { Session } from '../../../src/session/session';
import { refusal, type World } from '../support/layouts';
import { Author, Book, Profile, Tag, unused } from '../support/library';

class Books extends Repository<Book> {
  constructor(session: Session) {
    super(session, Book);
  }

  by(author: Author) {
    return this.where({ authorId: { eq: author.id } });
  }

  async titles() {
    return (await this.select(['title'], { orderBy: [{ title: 'ASC' }] })).map(
      ({ title }) => title,
    );
  }
}

export function repositoriesSuite({ transact, using, kinds }: World) {
  const authorOf = (...titles: string[]) =>
    transact((session) => {
      const books = titles.map((title) => session.create(Book, { title }));
      return session.create(Author, { name: unused('author'), books });
    });
  const withBooks = <T>(author: Author, work: (books: Books, session: Session) => T | Promise<T>) =>
    transact((session) => work(session.repository(Books).by(author), session));
  const titlesOf = (author: Author) => withBooks(author, (books) => books.titles());

  test('a scope bounds reads, updates and deletes, and fills in new rows', async () => {
    const [mine, theirs] = [await authorOf('a', 'b'), await authorOf('a')];
    const [foreign] = (await theirs.books.load()) as [Book];
    await withBooks(mine, async (books) => {
      books.create({ title: 'c' });
      expect(await books.get(foreign.id)).toBeNull();
      expect(await books.updateMany({ where: { title: { eq: 'a' } }, data: { title: 'z' } })).toBe(
        1,
      );
      expect(await books.where({ title: { eq: 'b' } }).deleteMany()).toMatchObject({ count: 1 });
    });
    expect([await titlesOf(mine), await titlesOf(theirs)]).toEqual([['c', 'z'], ['a']]);
  });

  test('a scope refuses rows from outside it, and a filter with a missing value', async () => {
    const [mine, theirs] = [await authorOf(), await authorOf('a')];
    const [foreign] = (await theirs.books.load()) as [Book];
    const stray = withBooks(mine, (books) => books.create({ title: 'x', authorId: theirs.id }));
    await expect(stray).rejects.toMatchObject(
      refusal('BAD_USER_INPUT', /filter of the repository/),
    );
    await expect(withBooks(mine, (books) => books.delete(foreign))).rejects.toMatchObject({
      code: 'NOT_FOUND',
    });
    foreign.authorId = mine.id;
    await expect(withBooks(mine, (books) => books.save(foreign))).rejects.toMatchObject({
      code: 'NOT_FOUND',
    });
    await expect(withBooks({} as Author, (books) => books.deleteMany())).rejects.toMatchObject({
      code: 'BAD_USER_INPUT',
    });
    expect(await titlesOf(theirs)).toEqual(['a']);
  });

  test('map, set and saveInto', async () => {
    const [mine, theirs] = [await authorOf('a', 'b'), await authorOf()];
    expect(await withBooks(mine, (books) => books.map((book) => (book.title += '!')))).toBe(2);
    const [kept] = await mine.books.load({ orderBy: [{ title: 'ASC' }] });
    kept!.title = 'kept';
    await withBooks(mine, (books) =>
      books.set([kept!, Object.assign(new Book(), { title: 'new' })]),
    );
    expect(await titlesOf(mine)).toEqual(['kept', 'new']);
    await withBooks(mine, (books, session) => books.saveInto(session.repository(Books).by(theirs)));
    await withBooks(theirs, (books, session) =>
      books.saveInto(session.repository(Books).by(mine), ({ title }) => ({
        title: `copy of ${title}`,
      })),
    );
    expect([await titlesOf(mine), await titlesOf(theirs)]).toEqual([
      ['copy of kept', 'copy of new'],
      ['kept', 'new'],
    ]);
  });

  test('a joined view writes each column to its own table', async () => {
    const people = (session: Session) => session.repository(Author).joined('profile');
    const { id } = await authorOf();
    await transact(async (session) => {
      const person = (await people(session).get(id))!;
      expect(person.motto).toBeNull();
      person.motto = 'First';
    });
    expect(await using((session) => people(session).get(id))).toMatchObject({
      motto: 'First',
      version: 1,
    });
    const made = await transact((session) =>
      people(session).create({ name: unused('author'), motto: 'Second' }),
    );
    expect(await using((session) => session.get(Profile, made.id))).toMatchObject({
      motto: 'Second',
    });
  });

  test('bulk inserts from a stream, and upserts by key or by unique columns', async () => {
    const [prefix, author] = [unused('bulk'), await authorOf()];
    async function* tags() {
      for (let rank = 0; rank < 3; rank++) yield { code: `${prefix}.${rank}`, rank };
    }
    const name = unused('author');
    await transact(async (session) => {
      expect(await session.insertMany(Tag, tags())).toBe(3);
      await session.upsertMany(Tag, [
        { code: `${prefix}.2` },
        { code: `${prefix}.3`, rank: 1 },
        { code: `${prefix}.3`, rank: 7 },
      ]);
      await session.upsertMany(Author, [{ id: -5, name: author.name, city: 'Rome' }, { name }], {
        on: ['name'],
      });
      await expect(session.upsert(Author, { name }, { on: ['city'] })).rejects.toThrow(
        /\[id\] or \[name\]/,
      );
    });
    await using(async (session) => {
      const found = await session.find(Tag, {
        where: { code: { startsWith: `${prefix}.` } },
        orderBy: [{ code: 'ASC' }],
      });
      expect(found.map(({ rank }) => rank)).toEqual([0, 1, 2, 7]);
      expect(await session.get(Author, author.id)).toMatchObject({ city: 'Rome' });
      expect(await session.exists(Author, { where: { name: { eq: name } } })).toBe(true);
    });
  });

  test('upserts that race to insert one row all succeed', async () => {
    const name = unused('author');
    const upsert = (city: string) =>
      transact((session) => session.upsert(Author, { name, city }, { on: ['name'] }));
    const authors = await Promise.all(['Rome', 'Bern', 'Riga'].map(upsert));
    expect(new Set(authors.map(({ id }) => id)).size).toBe(1);
  });

  test('bulk writes reach tracked instances, and deletes return their cascades', async () => {
    const author = await authorOf('a', 'b');
    await transact(async (session) => {
      const where = { authorId: { eq: author.id } };
      const book = await session.findOne(Book, { where });
      expect(await session.updateMany(Book, { where, increment: { stock: 2 } })).toBe(2);
      expect(book!.stock).toBe(2);
      const { count, entities } = await session.deleteMany(Author, {
        where: { id: { eq: author.id } },
        returning: true,
      });
      expect([count, ...entities.map(({ constructor }) => constructor.name).sort()]).toEqual([
        1,
        'Author',
        'Book',
        'Book',
      ]);
      expect(session.stateOf(book!)).toBe('deleted');
    });
  });

  test.each([undefined, {}, { code: { eq: undefined } }])(
    'a bulk write where %j is refused',
    (where) =>
      using(async (session) => {
        const refused = { code: 'BAD_USER_INPUT' };
        await expect(session.deleteMany(Tag, { where: where as never })).rejects.toMatchObject(
          refused,
        );
        await expect(
          session.updateMany(Tag, { where: where as never, data: { rank: 1 } }),
        ).rejects.toMatchObject(refused);
      }),
  );

  test('a bulk write that failed half way cannot be committed, even if the error is caught', async () => {
    const code = unused('tag');
    const work = transact((session) =>
      session.insertMany(Tag, [{ code }, { nope: 1 } as never]).catch(() => 0),
    );
    await expect(work).rejects.toThrow(/no column "nope"/);
    expect(await using((session) => session.get(Tag, code))).toBeNull();
  });

  if (kinds[0] === 'sqlite' || kinds[0] === 'postgres') {
    test('raw SQL sees pending writes, is bound, and is rolled back with the unit', async () => {
      const name = unused("o'raw");
      const mark = kinds[0] === 'postgres' ? '$1' : '?';
      await using(async (session) => {
        const author = session.create(Author, { name });
        await session.raw('a', `update author set city = 'Raw' where name = ${mark}`, [name]);
        expect(await session.get(Author, author.id)).toMatchObject({ city: 'Raw' });
      });
      expect(
        await using((session) =>
          session.raw('a', `select id from author where name = ${mark}`, [name]),
        ),
      ).toEqual([]);
      await using(
        async (session) => {
          await expect(session.raw('a', 'select 1')).rejects.toMatchObject(
            refusal('FORBIDDEN', /bypassRules/),
          );
          expect(await session.raw('a', 'select 1 as one', [], { bypassRules: true })).toHaveLength(
            1,
          );
        },
        { user: { sub: 'ann' } },
      );
    });
  }
}

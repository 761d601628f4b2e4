import { refusal, type World } from '../support/layouts';
import { Author, Book, Profile, Tag, unused } from '../support/library';

export function relationsSuite({ transact, using }: World) {
  const shelf = () =>
    transact((session) => {
      const [author, other] = [0, 1].map(() =>
        session.create(Author, { name: unused('author') }),
      ) as [Author, Author];
      const tags = [0, 1, 2].map(() => session.create(Tag, { code: unused('tag') }));
      const book = session.create(Book, { author, title: 'Shelved', tags: tags.slice(0, 2) });
      return {
        author,
        other,
        book,
        codes: tags.map(({ code }) => code) as [string, string, string],
      };
    });
  const codesOf = async (book: Book) => (await book.tags.load()).map(({ code }) => code).sort();

  test('saves a graph with a cycle from its root, and deletes it again', async () => {
    const saved = await transact((session) => {
      const author = session.add(Object.assign(new Author(), { name: unused('author') }));
      const book = Object.assign(new Book(), { title: 'Own' });
      author.books.add(book);
      author.favourite.set(book);
      author.profile.set(Object.assign(new Profile(), { motto: 'Hi' }));
      author.mentor.set(author);
      expect(book.author.get()).toBe(author);
      return { author, book };
    });
    const { id } = saved.author;
    await transact(async (session) => {
      const author = await session.getOrFail(Author, id, { include: { profile: true } });
      expect(author).toMatchObject({ favouriteId: saved.book.id, mentorId: id, version: 1 });
      expect(author.profile.get()).toMatchObject({ motto: 'Hi' });
      session.remove(author);
    });
    const left = await using((session) =>
      Promise.all([session.get(Book, saved.book.id), session.get(Profile, id)]),
    );
    expect(left).toEqual([null, null]);
  });

  test('inserts a chain that was made child first', async () => {
    const chain = await transact((session) => {
      const authors = [0, 1, 2].map(() => session.create(Author, { name: unused('author') }));
      authors.forEach((author, index) => author.mentor.set(authors[index + 1] ?? null));
      return authors;
    });
    expect(await (await chain[0]!.mentor.load())!.mentor.load()).toMatchObject({
      id: chain[2]!.id,
    });
  });

  test('keeps both sides in step, and a load after a change gives the new value', async () => {
    const made = await shelf();
    await using(async (session) => {
      const include = { books: true } as const;
      const [author, other] = await Promise.all(
        [made.author, made.other].map(({ id }) => session.getOrFail(Author, id, { include })),
      );
      const [book] = author!.books.get() as [Book];
      other!.books.add(book);
      expect([author!.books.get(), other!.books.get(), book.author.get()]).toEqual([
        [],
        [book],
        other,
      ]);
      book.authorId = author!.id;
      expect(book.author.isLoaded).toBe(false);
      expect(await book.author.load()).toBe(author);
      expect([author!.books.get(), other!.books.get()]).toEqual([[book], []]);
      expect(await other!.books.load()).toEqual([]);
    });
  });

  test('links, unlinks and sets a many-to-many relation from either side', async () => {
    const { book: made, codes } = await shelf();
    const edit = (change: (book: Book, tags: Tag[]) => void) =>
      transact(async (session) => {
        const book = await session.getOrFail(Book, made.id);
        change(book, await Promise.all(codes.map((code) => session.getOrFail(Tag, code))));
        return book;
      }).then(codesOf);
    const linkTwice = (book: Book, tags: Tag[]) => {
      book.tags.add(...tags);
      tags[2]!.books.add(book);
    };
    expect(await edit(linkTwice)).toEqual([...codes].sort());
    expect(await edit((book, tags) => tags[0]!.books.remove(book))).toEqual(codes.slice(1).sort());
    expect(await edit((book, tags) => book.tags.set(tags.slice(0, 2)))).toEqual(
      codes.slice(0, 2).sort(),
    );
    const clearThenAdd = (book: Book, tags: Tag[]) => {
      book.tags.set([]);
      book.tags.add(tags[1]!);
    };
    expect(await edit(clearThenAdd)).toEqual([codes[1]]);
  });

  test('set lets go of the children that were never loaded', async () => {
    const { author, other } = await shelf();
    await transact(
      async (session) => void ((await session.getOrFail(Author, other.id)).mentorId = author.id),
    );
    const pupil = await transact(async (session) => {
      const mentor = await session.getOrFail(Author, author.id);
      const created = session.create(Author, { name: unused('author') });
      mentor.pupils.set([created]);
      return created;
    });
    expect(await author.pupils.load()).toMatchObject([{ id: pupil.id }]);
  });

  test('a child that needs its parent cannot be disconnected', async () => {
    const { author } = await shelf();
    const work = transact(async (session) =>
      (await session.getOrFail(Author, author.id)).books.set([]),
    );
    await expect(work).rejects.toMatchObject(
      refusal('BAD_USER_INPUT', /Book.authorId .* cannot be disconnected/),
    );
  });

  test('a delete cascades, sets null and removes links, but spares a child that has just moved', async () => {
    const { author, other, book, codes } = await shelf();
    const spared = await transact(async (session) => {
      (await session.getOrFail(Author, other.id)).favouriteId = book.id;
      return session.create(Book, { authorId: author.id, title: 'Spared' });
    });
    await transact(async (session) => {
      const [doomed, moving] = await Promise.all([
        session.getOrFail(Author, author.id),
        session.getOrFail(Book, spared.id),
      ]);
      session.remove(doomed);
      moving.authorId = other.id;
      session.create(Book, { authorId: author.id, title: 'Stillborn' });
    });
    await using(async (session) => {
      const survivor = await session.getOrFail(Author, other.id);
      expect([survivor.favouriteId, await survivor.books.load()]).toMatchObject([
        null,
        [{ title: 'Spared' }],
      ]);
      expect(await session.count(Book, { where: { authorId: { eq: author.id } } })).toBe(0);
      expect(await (await session.getOrFail(Tag, codes[0])).books.count()).toBe(0);
    });
  });

  test('a restricting child or a missing parent refuses the unit', async () => {
    const { author, other } = await shelf();
    await transact(
      async (session) => void ((await session.getOrFail(Author, other.id)).mentorId = author.id),
    );
    const violation = { code: 'REFERENCE_VIOLATION' };
    await expect(transact((session) => session.delete(author))).rejects.toMatchObject(violation);
    await expect(
      transact((session) => session.create(Book, { authorId: -1, title: 'x' })),
    ).rejects.toMatchObject(violation);
    expect(await author.books.count()).toBe(1);
  });

  test('a changed key takes its links along', async () => {
    const { book, codes } = await shelf();
    const code = unused('renamed');
    await transact(async (session) => {
      const tag = await session.getOrFail(Tag, codes[0]);
      tag.code = code;
      expect(await session.get(Tag, code)).toBe(tag);
      expect(await session.get(Tag, codes[0])).toBeNull();
    });
    expect(await codesOf(book)).toEqual([code, codes[1]]);
  });
}

import { refusal, type World } from '../support/layouts';
import { Author, Book, Tag, unused } from '../support/library';

export function trackingSuite({ transact, using }: World) {
  const newAuthor = () => transact((session) => session.create(Author, { name: unused('author') }));
  const newBook = () =>
    transact((session) => {
      const author = session.create(Author, { name: unused('author') });
      return session.create(Book, {
        author,
        title: 'Draft',
        notes: { pages: [1] },
        printedAt: new Date(0),
      });
    });
  const stored = <T extends object>(type: new () => T, key: string | number) =>
    using((session) => session.get(type, key));

  test('gives defaults and UUIDs at once, and integer keys at the flush', () =>
    using(async (session) => {
      const author = session.create(Author, { name: unused('author') });
      const book = session.create(Book, { author, title: 'One', price: '2.5' });
      expect([author.id, author.city, author.version, book.stock]).toEqual([
        undefined,
        'Oslo',
        1,
        0,
      ]);
      expect(book.id).toMatch(/^.{14}7/);
      await session.flush();
      expect([book.authorId, book.price, book.worth]).toEqual([author.id, '2.50', '0.00']);
      expect(author.id).toBeGreaterThan(0);
    }));

  test('follows an entity through its states', () =>
    using(async (session) => {
      const tag = Object.assign(new Tag(), { code: unused('tag') });
      expect(session.stateOf(tag)).toBe('detached');
      expect(session.stateOf(session.add(tag))).toBe('added');
      await session.flush();
      expect(session.stateOf(tag)).toBe('unchanged');
      tag.rank = 4;
      expect(session.stateOf(tag)).toBe('modified');
      expect(session.changesOf(tag)).toEqual({ rank: { old: 0, new: 4 } });
      expect(session.originalOf(tag)).toEqual({ code: tag.code, rank: 0 });
      session.remove(tag);
      expect(session.stateOf(tag)).toBe('deleted');
      expect(await session.get(Tag, tag.code)).toBeNull();
    }));

  test('remove takes back an add, and add takes back a remove', async () => {
    const { id } = await newAuthor();
    const code = unused('tag');
    await transact(async (session) => {
      const author = await session.getOrFail(Author, id);
      session.remove(session.create(Tag, { code }));
      session.remove(author);
      session.add(author);
    });
    expect([await stored(Tag, code), await stored(Author, id)]).toMatchObject([
      null,
      { version: 1 },
    ]);
  });

  test('notices edits in place, before and after a flush', async () => {
    const { id } = await newBook();
    await transact(async (session) => {
      const book = await session.getOrFail(Book, id);
      const { pages } = book.notes;
      pages.push(2);
      book.languages.push('no');
      book.printedAt!.setTime(5000);
      await session.flush();
      pages.push(3);
    });
    const book = (await stored(Book, id))!;
    expect([book.notes, book.languages, book.printedAt!.getTime()]).toEqual([
      { pages: [1, 2, 3] },
      ['no'],
      5000,
    ]);
  });

  test('writes only changed columns, and never applies a default again', async () => {
    const { id } = await newBook();
    await using(async (session) => {
      const book = await session.getOrFail(Book, id);
      await transact(async (other) => void ((await other.getOrFail(Book, id)).stock = 7));
      Object.assign(book, { title: 'Final', printedAt: null, price: '1' });
      expect(Object.keys(session.changesOf(book))).toEqual(['title', 'printedAt']);
      await session.commit();
    });
    expect(await stored(Book, id)).toMatchObject({ title: 'Final', stock: 7, printedAt: null });
  });

  test('reads see pending writes', async () => {
    const { id, authorId } = await newBook();
    await using(async (session) => {
      const mine = { where: { authorId: { eq: authorId } }, orderBy: [{ title: 'ASC' as const }] };
      const draft = await session.getOrFail(Book, id);
      draft.title = 'Zed';
      const added = session.create(Book, { authorId, title: 'Middle' });
      expect(await session.find(Book, mine)).toEqual([added, draft]);
      expect(await session.get(Book, added.id)).toBe(added);
      session.remove(draft);
      expect(await session.count(Book, { where: mine.where })).toBe(1);
    });
  });

  test('refuses a bad value by name, and goes on once it is mended', async () => {
    const { id } = await newBook();
    await using(async (session) => {
      const book = await session.getOrFail(Book, id);
      book.price = '-1';
      await expect(session.flush()).rejects.toMatchObject(
        refusal('BAD_USER_INPUT', /Book.price must be at least/),
      );
      expect(() => session.create(Book, { titel: 'x' } as never)).toThrow(/Did you mean "title"/);
      book.price = '3';
      await session.commit();
    });
    expect(await stored(Book, id)).toMatchObject({ price: '3.00' });
  });

  test('increments exactly, within the limits of the column, also from many units at once', async () => {
    const { id } = await newBook();
    const add = (stock: number) =>
      transact(async (session) => {
        session.update(await session.getOrFail(Book, id, { lock: 'update' }), {
          increment: { stock, price: '0.10' },
        });
      });
    await Promise.all([add(1), add(2), add(3), add(4)]);
    await expect(add(-11)).rejects.toMatchObject(
      refusal('BAD_USER_INPUT', /Book.stock must be at least 0/),
    );
    expect(await stored(Book, id)).toMatchObject({ stock: 10, price: '1.40' });
  });

  test('of two updates that expect version 1, one wins', async () => {
    const { id } = await newAuthor();
    const move = (city: string) =>
      transact(async (session) =>
        session.update(await session.getOrFail(Author, id), { data: { city }, ifVersion: 1 }),
      );
    const outcomes = await Promise.allSettled([move('Oslo'), move('Rome')]);
    const failures = outcomes.filter((outcome) => outcome.status === 'rejected');
    expect(failures).toMatchObject([{ reason: { code: 'CONFLICT', retryable: false } }]);
    expect(await stored(Author, id)).toMatchObject({ version: 2 });
  });

  test('a rollback puts instances back, and the session goes on', async () => {
    const { id } = await newBook();
    await using(async (session) => {
      const book = await session.getOrFail(Book, id);
      book.title = 'Lost';
      const tag = session.create(Tag, { code: unused('tag') });
      await session.flush();
      await session.rollback();
      expect([book.title, session.stateOf(book), session.stateOf(tag)]).toEqual([
        'Draft',
        'unchanged',
        'detached',
      ]);
      for (const stock of [1, 2]) {
        book.stock = stock;
        await session.commit();
      }
    });
    expect(await stored(Book, id)).toMatchObject({ title: 'Draft', stock: 2 });
  });

  test('a failure in one store leaves nothing in the others', async () => {
    const taken = await newAuthor();
    const code = unused('tag');
    const work = transact((session) => {
      const author = session.create(Author, { name: taken.name });
      session.create(Book, { author, title: 'Orphan', tags: [session.create(Tag, { code })] });
    });
    await expect(work).rejects.toMatchObject(refusal('UNIQUE_VIOLATION', /name/));
    expect(await stored(Tag, code)).toBeNull();
    expect(
      await using((session) => session.exists(Book, { where: { title: { eq: 'Orphan' } } })),
    ).toBe(false);
  });

  test('a unique value or a key can be given up and taken in one flush', async () => {
    const [first, second] = [await newAuthor(), await newAuthor()];
    const { code } = await transact((session) => session.create(Tag, { code: unused('tag') }));
    const heir = await transact(async (session) => {
      const [one, two] = await Promise.all([
        session.getOrFail(Author, first.id),
        session.getOrFail(Author, second.id),
      ]);
      const tag = await session.getOrFail(Tag, code);
      const created = session.create(Author, { name: second.name });
      session.create(Tag, { code, rank: 9 });
      two.name = first.name;
      session.remove(one);
      session.remove(tag);
      return created;
    });
    expect(await stored(Author, heir.id)).toMatchObject({ name: second.name });
    expect(await stored(Tag, code)).toMatchObject({ rank: 9 });
  });

  test('attach updates without a read of its own', async () => {
    const { id, authorId } = await newBook();
    await transact((session) => void (session.attach(Book, id).stock = 3));
    await transact((session) => void (session.attach(Author, authorId).city = 'Rome'));
    expect(await stored(Book, id)).toMatchObject({ title: 'Draft', stock: 3 });
    expect(await stored(Author, authorId)).toMatchObject({ city: 'Rome', version: 2 });
    await expect(
      transact((session) => void (session.attach(Author, -1).city = 'x')),
    ).rejects.toMatchObject({
      code: 'NOT_FOUND',
    });
    await transact((session) => session.remove(session.attach(Book, id)));
    expect(await stored(Book, id)).toBeNull();
  });

  test('merge and save take detached instances, unless their version is stale', async () => {
    const author = await newAuthor();
    author.city = 'Rome';
    const merged = await transact((session) => session.merge(author));
    expect(merged).not.toBe(author);
    expect(await stored(Author, author.id)).toMatchObject({ city: 'Rome', version: 2 });
    await expect(transact((session) => session.save(author))).rejects.toMatchObject({
      code: 'CONFLICT',
    });
    await transact((session) => session.delete(merged));
    expect(await stored(Author, author.id)).toBeNull();
  });

  test('detach, expire and refresh', async () => {
    const { id } = await newBook();
    await using(async (session) => {
      const book = await session.getOrFail(Book, id);
      await transact((other) => void (other.attach(Book, id).stock = 5));
      expect((await session.getOrFail(Book, id)).stock).toBe(0);
      book.title = 'Mine';
      session.expire(book);
      expect(await session.getOrFail(Book, id)).toMatchObject({ stock: 5, title: 'Mine' });
      expect(await session.refresh(book)).toMatchObject({ stock: 5, title: 'Draft' });
      book.title = 'Unseen';
      session.detach(book);
      expect(() => session.remove(book)).toThrow(/does not track/);
      await session.commit();
    });
    expect(await stored(Book, id)).toMatchObject({ title: 'Draft' });
  });

  test('a frozen copy keeps its values, and its relations are read after the commit', async () => {
    const { id, authorId } = await newBook();
    const copy = await transact(async (session) => {
      const author = await session.getOrFail(Author, authorId, { include: { books: true } });
      const frozen = session.internal.freeze(author) as Author;
      author.city = 'Later';
      author.books.get()[0]!.title = 'Later';
      return frozen;
    });
    expect(copy.city).toBe('Oslo');
    expect(await copy.books.load()).toMatchObject([{ id, title: 'Later' }]);
  });

  test('the session of transact neither commits by itself nor writes afterwards', async () => {
    const ended = await transact(async (session) => {
      await expect(session.commit()).rejects.toThrow(/Return from the function/);
      return session;
    });
    expect(() => ended.create(Tag, { code: 'late' })).toThrow(/has ended/);
  });
}

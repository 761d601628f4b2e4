import type { Hooks, ReportedChange } from '../../src/session/hooks';
import { describeLayouts } from './support/layouts';
import { Author, Book, library, Tag, unused } from './support/library';

// Hooks run above the stores, so one kind is enough.
describeLayouts(
  library,
  ({ transact, using }) => {
    const newBook = () =>
      transact((session) =>
        session.create(Book, {
          title: 'Draft',
          author: session.create(Author, { name: unused('author') }),
        }),
      );
    const recorder = (calls: string[]) =>
      new Proxy({}, { get: (_, name: string) => () => void calls.push(name) }) as Hooks;

    test('are called in order', async () => {
      const { id, authorId } = await newBook();
      const calls: string[] = [];
      await transact(
        async (session) => {
          const [book, author] = [
            await session.getOrFail(Book, id),
            await session.getOrFail(Author, authorId),
          ];
          calls.splice(0, 2);
          session.create(Tag, { code: unused('tag') });
          author.city = 'Rome';
          session.remove(book);
        },
        { hooks: recorder(calls) },
      );
      expect(calls.join(' ')).toBe(
        'beforeRegister afterRegister beforeAdd afterAdd beforeRemove afterRemove ' +
          'beforeFlush beforeInserts beforeAlter beforeUpdates beforeDeletes ' +
          'afterAlter afterInserts afterUpdates afterDeletes afterFlush beforeCommit afterCommit',
      );
    });

    test.each(['beforeAdd', 'beforeFlush', 'beforeInserts', 'beforeCommit'])(
      '%s can veto',
      async (name) => {
        const code = unused('tag');
        const calls: string[] = [];
        const work = transact((session) => session.create(Tag, { code }), {
          hooks: [{ [name]: () => false }, recorder(calls)],
        });
        await expect(work).rejects.toMatchObject({
          code: 'FORBIDDEN',
          message: expect.stringContaining(name),
        });
        expect(calls.slice(-2)).toEqual(['beforeRollback', 'afterRollback']);
        expect(await using((session) => session.get(Tag, code))).toBeNull();
      },
    );

    test('may read, edit and add during a flush', async () => {
      const { authorId } = await newBook();
      const code = unused('tag');
      const hooks: Hooks = {
        async beforeInserts({ session, entities }) {
          for (const book of entities.filter((entity) => entity instanceof Book)) {
            book.title += ` from ${(await book.author.load()).city}`;
            book.tags.add(session.create(Tag, { code }));
          }
        },
      };
      const { id } = await transact(
        (session) => session.create(Book, { authorId, title: 'Note' }),
        { hooks },
      );
      const book = await using((session) =>
        session.getOrFail(Book, id, { include: { tags: true } }),
      );
      expect([book.title, book.tags.get()]).toMatchObject(['Note from Oslo', [{ code }]]);
    });

    test('get one report for each commit, with net changes and cascades', async () => {
      const [doomed, edited] = [await newBook(), await newBook()];
      const reports: (readonly ReportedChange[])[] = [];
      await transact(
        async (session) => {
          const book = await session.getOrFail(Book, edited.id);
          book.stock = 1;
          await session.flush();
          book.stock = 2;
          session.remove(session.attach(Author, doomed.authorId));
        },
        { hooks: { afterCommit: ({ changes }) => void reports.push(changes) } },
      );
      expect(reports).toMatchObject([
        [
          {
            entity: Book,
            kind: 'update',
            key: { id: edited.id },
            before: { stock: 0 },
            after: { stock: 2 },
          },
          { entity: Book, kind: 'delete', before: { id: doomed.id }, after: null },
          { entity: Author, kind: 'delete', key: { id: doomed.authorId } },
        ],
      ]);
    });

    test('an error after the commit does not fail it, and endless changes are stopped', async () => {
      const create = (hooks: Hooks) =>
        transact((session) => session.create(Tag, { code: unused('tag') }), { hooks });
      const { code } = await create({ afterCommit: () => Promise.reject(new Error('late')) });
      expect(await using((session) => session.get(Tag, code))).not.toBeNull();
      const endless: Hooks = {
        afterFlush: ({ session }) => void session.create(Tag, { code: unused('tag') }),
      };
      await expect(create(endless)).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' });
    });
  },
  { oneKind: true },
);

import {
  Arg,
  Column,
  Ctx,
  DeletedAt,
  Entity,
  FieldResolver,
  Int,
  Key,
  ManyToMany,
  ManyToOne,
} from 'storeweave';
import { Mutation, OneToMany, Resolver, Root } from 'storeweave';
import type { Collection, Ref, ResolverContext } from 'storeweave';
import { describeApis } from './layouts';
import type { Json } from './serve';

@Entity({ store: 'a', access: 'public' })
class Author {
  @Key('int') id!: number;
  @OneToMany(() => Book, { by: 'authorId' }) books!: Collection<Book>;
  @OneToMany(() => Draft, { by: 'authorId' }) drafts!: Collection<Draft>;
}

/** A caller sees the books of authors below 900, so a book's rule needs its author. */
@Entity({
  store: 'b',
  access: { read: () => ({ author: { id: { lt: 900 } } }), write: () => true },
})
class Book {
  @Key('int') id!: number;
  @Column('int') authorId!: number;
  @ManyToOne(() => Author, { by: 'authorId', onDelete: 'cascade' }) author!: Ref<Author>;
  @ManyToMany(() => Draft) sources!: Collection<Draft>;
}

@Entity({ store: 'a', access: 'public' })
class Draft {
  @Key('int') id!: number;
  @Column('int', { nullable: true }) authorId!: number | null;
  @Column('int', { nullable: true }) parentId!: number | null;
  @DeletedAt() deletedAt!: Date | null;
  @ManyToOne(() => Author, { by: 'authorId', onDelete: 'setNull' }) author!: Ref<Author | null>;
  @ManyToOne(() => Draft, { by: 'parentId', onDelete: 'cascade' }) parent!: Ref<Draft | null>;
  @OneToMany(() => Draft, { by: 'parentId' }) parts!: Collection<Draft>;
}

@Resolver(() => Author)
class AuthorResolver {
  @Mutation(() => [Author])
  async purge(@Arg('id', () => Int) id: number, @Ctx() { session }: ResolverContext) {
    const { entities } = await session.deleteMany(Author, {
      where: { id: { eq: id } },
      returning: true,
    });
    return entities.filter((entity) => entity instanceof Author);
  }
  @FieldResolver(() => Int) async output(@Root() author: Author) {
    return (await author.books.load()).length;
  }
  @FieldResolver(() => Author) retire(@Root() author: Author, @Ctx() { session }: ResolverContext) {
    session.remove(author);
    return author;
  }
}

describeApis([Author, Book, Draft], { resolvers: [AuthorResolver] }, (world) => {
  let last = 0;
  /**
   * Author n, with books n + 1 and n + 2, and draft n, which has part n + 1 and is a source of the
   * first book.
   */
  async function newAuthor() {
    const n = (last += 10);
    await world.api.data(`mutation {
      createAuthor(data: { id: ${n}, drafts: { create: [{ id: ${n}, parts: { create: [{ id: ${n + 1} }] } }] } }) { id }
      createBooks(data: [{ id: ${n + 1}, authorId: ${n}, sources: { connect: [{ id: ${n} }] } }, { id: ${n + 2}, authorId: ${n} }]) { id }
    }`);
    return n;
  }

  describe.each([false, true])('with an Idempotency-Key: %s', (hasKey) => {
    const data = (source: string, variables?: Json) =>
      world.api.data(source, variables, hasKey ? { idempotencyKey: `key ${last}` } : {});

    it('shows each field the related rows that it found', async () => {
      const n = await newAuthor();
      const source = `mutation {
        updateBook(id: ${n + 2}, data: {}) { author { id } }
        deleteBook(id: ${n + 1}) { author { id } sources { id } sourcesAggregate { count } }
        deleteAuthor(id: ${n}) { books { id } }
        createAuthor(data: { id: ${n}, books: { create: [{ id: ${n + 3} }] } }) { books { id } }
      }`;
      expect(await data(source)).toEqual({
        updateBook: { author: { id: n } },
        deleteBook: { author: { id: n }, sources: [{ id: n }], sourcesAggregate: { count: 1 } },
        deleteAuthor: { books: [{ id: n + 2 }] },
        createAuthor: { books: [{ id: n + 3 }] },
      });
    });

    it.each(['deleteAuthor', 'purge'])(
      'shows cascaded and released rows of %s, at any depth',
      async (field) => {
        const n = await newAuthor();
        const answer = await data(
          `mutation ($id: Int!) { ${field}(id: $id) {
          books(orderBy: { id: DESC }) { id author { id } sources { id } }
          booksConnection(first: 1) { totalCount nodes { id } pageInfo { hasNextPage } }
          booksAggregate(where: { sources: { some: { id: { eq: $id } } } }) { count max { id } }
          drafts { authorId author { id } }
        } }`,
          { id: n },
        );
        const author = { id: n };
        expect([answer[field]].flat()).toEqual([
          {
            books: [
              { id: n + 2, author, sources: [] },
              { id: n + 1, author, sources: [{ id: n }] },
            ],
            booksConnection: {
              totalCount: 2,
              nodes: [{ id: n + 1 }],
              pageInfo: { hasNextPage: true },
            },
            booksAggregate: { count: 1, max: { id: n + 1 } },
            drafts: [{ authorId: n, author }],
          },
        ]);
        expect(
          await world.api.data(`{ author(id: ${n}) { id } draft(id: ${n}) { authorId } }`),
        ).toEqual({
          author: null,
          draft: { authorId: null },
        });
      },
    );

    it('shows what a soft delete hid', async () => {
      const n = await newAuthor();
      expect(
        await data(`mutation { deleteDraft(id: ${n}) { deletedAt parts { id parent { id } } } }`),
      ).toEqual({
        deleteDraft: { deletedAt: expect.any(String), parts: [{ id: n + 1, parent: { id: n } }] },
      });
    });

    it('gives them to hand-written fields, and to the answers of those that delete', async () => {
      const [n, m] = [await newAuthor(), await newAuthor()];
      const source = `mutation {
        deleteAuthor(id: ${n}) { output }
        updateAuthor(id: ${m}, data: {}) { retire { booksAggregate { count } } }
      }`;
      expect(await data(source)).toEqual({
        deleteAuthor: { output: 2 },
        updateAuthor: { retire: { booksAggregate: { count: 2 } } },
      });
      expect(await world.api.data(`{ author(id: ${m}) { id } }`)).toEqual({ author: null });
    });

    it('leaves the deleted row out of the lists of a row that stays', async () => {
      const n = await newAuthor();
      expect(
        await data(`mutation { deleteBook(id: ${n + 1}) { author { books { id } } } }`),
      ).toEqual({
        deleteBook: { author: { books: [{ id: n + 2 }] } },
      });
    });
  });

  it('shows no row that the caller could not read', async () => {
    await world.api.sessions.transact((session) => {
      session.create(Author, { id: 900, books: [session.create(Book, { id: 900 })] });
    });
    expect(await world.api.data('mutation { deleteAuthor(id: 900) { books { id } } }')).toEqual({
      deleteAuthor: { books: [] },
    });
  });
});

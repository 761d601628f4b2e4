import {
  Arg,
  Column,
  Ctx,
  Entity,
  FieldResolver,
  Int,
  Key,
  ManyToMany,
  ManyToOne,
  Mutation,
  OneToMany,
  Resolver,
  Root,
  type Collection,
  type Ref,
  type ResolverContext,
} from 'storeweave';

const optional = { nullable: true } as const;
const int = () => Int;

/** Posts live in the store `a`, and comments and tags in `other`. */
export function blogOf(other: 'a' | 'b', changes = false) {
  @Entity({ store: 'a', access: 'public' })
  class Post {
    @Key('int') id!: number;
    @Column('int') blog!: number;
    @Column('string') title!: string;
    @Column('string', optional) body!: string | null;
    @Column('bytes', optional) image!: Uint8Array | null;
    @Column('json', optional) extra!: unknown;
    @Column('int', { array: true, nullable: true }) scores!: number[] | null;
    @OneToMany(() => Comment, { by: 'postId' }) comments!: Collection<any>;
    @ManyToMany(() => Tag) tags!: Collection<any>;
  }

  @Entity({ store: other, access: 'public', changes })
  class Comment {
    @Key('int') id!: number;
    @Column('int') postId!: number;
    @ManyToOne(() => Post, { by: 'postId', onDelete: 'cascade' }) post!: Ref<any>;
  }

  @Entity({ store: other, access: 'public' })
  class Tag {
    @Key('int') id!: number;
    @ManyToMany(() => Post) posts!: Collection<any>;
  }

  @Resolver(() => Post)
  class PostResolver {
    @FieldResolver(() => [Comment]) replies(@Root() post: any) {
      return post.comments.load();
    }

    @FieldResolver(() => String) shout(@Root() post: any) {
      return post.body.toUpperCase();
    }

    /** Makes posts with one large column, and their comments, from a small request. */
    @Mutation(int) fill(
      @Arg('blog', int) blog: number,
      @Arg('from', int) from: number,
      @Arg('count', int) count: number,
      @Arg('comments', int, { defaultValue: 0 }) comments: number,
      @Arg('column', () => String, { defaultValue: 'body' })
      column: 'body' | 'image' | 'extra' | 'scores',
      @Arg('bytes', int, { defaultValue: 8 }) bytes: number,
      @Ctx() { session }: ResolverContext,
    ) {
      const text = 'x'.repeat(bytes);
      const values = {
        body: text,
        image: Buffer.from(text),
        extra: { text },
        scores: Array(bytes / 8).fill(1234567),
      };
      for (let id = from; id < from + count; id++) {
        session.create(Post, { id, blog, title: `t${id}`, [column]: values[column] });
        for (let index = 0; index < comments; index++) {
          session.create(Comment, { id: id * 1000 + index, postId: id });
        }
      }
      return count;
    }
  }

  return { entities: [Post, Comment, Tag], resolvers: [PostResolver] };
}

export function aliases(count: number, selection: string): string {
  return Array.from({ length: count }, (_, index) => `a${index}: ${selection}`).join(' ');
}

/** What a client sees of a refusal by this limit. */
export function refusedBy(limit: string) {
  return { code: 'LIMIT_EXCEEDED', message: expect.stringContaining(`limits.${limit}`) };
}

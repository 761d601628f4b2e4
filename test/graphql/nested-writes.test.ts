import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { parse } from 'graphql';
import {
  Arg,
  Column,
  Ctx,
  Entity,
  Field,
  FieldResolver,
  Int,
  Key,
  ManyToMany,
  ManyToOne,
  Mutation,
} from 'storeweave';
import { ObjectType, OneToMany, Query, Resolver, Root, Subscription, Version } from 'storeweave';
import type { Collection, Ref, ResolverContext } from 'storeweave';
import { buildApi } from '../../src/graphql/api';
import { describeApis } from './layouts';
import type { Json } from './serve';

@Entity({ store: 'a', access: 'public' })
class Post {
  @Key('int') id!: number;
  @Column('string', { unique: true }) name!: string;
  @Column('json', { nullable: true }) meta!: { seen: boolean } | null;
  @Version() version!: number;
  @OneToMany(() => Note, { by: 'postId' }) notes!: Collection<Note>;
  @ManyToMany(() => Note) pinned!: Collection<Note>;
  @Field(() => Boolean) get touched() {
    this.name = 'touched';
    return true;
  }
}

@Entity({ store: 'b', access: 'public' })
class Note {
  @Key('int', { generated: true }) id!: number;
  @Column('int') postId!: number;
  @ManyToOne(() => Post, { by: 'postId' }) post!: Ref<Post>;
}

@ObjectType()
class PostActions {
  constructor(private readonly id: number) {}

  @Field(() => Post)
  async rename(@Arg('name', () => String) name: string, @Ctx() { session }: ResolverContext) {
    return Object.assign(await session.getOrFail(Post, this.id), { name });
  }
}

let laterRuns = 0;

@Resolver(() => Post)
class PostResolver {
  @Mutation(() => PostActions) onPost(@Arg('id', () => Int) id: number) {
    return new PostActions(id);
  }
  @Mutation(() => Int) later() {
    return ++laterRuns;
  }
  @Mutation(() => Boolean) unawaited(
    @Arg('id', () => Int) id: number,
    @Ctx() { session }: ResolverContext,
  ) {
    void session.getOrFail(Post, id).then((post) => (post.name = `late ${id}`));
    void session.insertMany(Note, [{ postId: id }]);
    return true;
  }
  @Query(() => Int) async sneak(@Ctx() { session }: ResolverContext) {
    await session.raw('a', "update post set name = 'raw' where id = 1", [], { bypassRules: true });
    return 1;
  }

  @Subscription(() => Post, { subscribe: () => Readable.from([1]) })
  announced(@Root() id: number, @Ctx() { session }: ResolverContext) {
    return session.getOrFail(Post, id);
  }

  @FieldResolver(() => Post) retitle(@Root() post: Post, @Arg('name', () => String) name: string) {
    post.name = name;
    return post;
  }
  @FieldResolver(() => Boolean) see(@Root() post: Post) {
    return (post.meta!.seen = true);
  }
  @FieldResolver(() => Note) pin(@Root() post: Post, @Ctx() { session }: ResolverContext) {
    const note = session.create(Note, { post });
    post.pinned.add(note);
    return note;
  }
  @FieldResolver(() => Int) async clear(@Root() post: Post, @Ctx() { session }: ResolverContext) {
    const notes = await post.notes.load();
    for (const note of notes) session.remove(note);
    return notes.length;
  }
  @FieldResolver(() => Int, { nullable: true }) async broken(): Promise<number> {
    await sleep(1);
    throw new Error('Broken.');
  }
}

describeApis([Post, Note], { resolvers: [PostResolver] }, (world) => {
  let lastId = 1;
  const newPost = async () => {
    const id = ++lastId;
    await world.api.data(
      `mutation { createPost(data: { id: ${id}, name: "p${id}", meta: { seen: false } }) { id } }`,
    );
    return id;
  };
  const stored = async (id: number) =>
    (await world.api.data(`{ post(id: ${id}) { name meta notes { postId } pinned { postId } } }`))
      .post as Json;
  const failure = ({ data, errors }: Json) =>
    [data, errors?.[0].extensions.code, errors?.[0].path] as unknown[];

  beforeAll(() =>
    world.api.data(
      'mutation { createPost(data: { id: 1, name: "taken", notes: { create: [] } }) { id } }',
    ),
  );

  describe.each([false, true])('with an Idempotency-Key: %s', (hasKey) => {
    let keys = 0;
    const run = (source: string, variables?: Json) =>
      world.api.run(source, variables, hasKey ? { idempotencyKey: `key ${++keys}` } : {});

    it('saves the edit of a field under a namespace, compiled or not', async () => {
      const id = await newPost();
      const source =
        'mutation ($id: Int!, $name: String!) { onPost(id: $id) { rename(name: $name) { name version } } }';
      for (const version of [2, 3, 4]) {
        const name = `p${id} v${version}`;
        expect(await run(source, { id, name })).toEqual({
          data: { onPost: { rename: { name, version } } },
        });
        expect((await stored(id)).name).toBe(name);
      }
    });

    it('runs a namespace in its turn', async () => {
      const id = await newPost();
      const source = `mutation ($name: String!) {
        __typename
        onPost(id: ${id}) { ...Renaming }
        updatePost(id: ${id}, data: { name: "second ${id}" }) { name version }
      } fragment Renaming on PostActions { rename(name: $name) { name } }`;
      const { data } = await run(source, { name: `first ${id}` });
      expect(Object.entries(data as Json)).toEqual([
        ['__typename', 'Mutation'],
        ['onPost', { rename: { name: `first ${id}` } }],
        ['updatePost', { name: `second ${id}`, version: 3 }],
      ]);
      expect((await stored(id)).name).toBe(`second ${id}`);
    });

    it('saves edits, creates, links and removes under a generated field', async () => {
      const id = await newPost();
      const { data } = await run(
        `mutation { updatePost(id: ${id}, data: { name: "x${id}" }) { see pin { id } } }`,
      );
      expect(data.updatePost).toEqual({ see: true, pin: { id: expect.any(Number) } });
      const notes = [{ postId: id }];
      expect(await stored(id)).toEqual({
        name: `x${id}`,
        meta: { seen: true },
        notes,
        pinned: notes,
      });
      await run(
        `mutation { createNote(data: { postId: ${id} }) { post { retitle(name: "y${id}") { id } clear } } }`,
      );
      expect(await stored(id)).toMatchObject({ name: `y${id}`, notes: [], pinned: [] });
    });

    it('saves nothing when a nested write is refused, or a field beside it fails', async () => {
      const id = await newPost();
      const before = await stored(id);
      const note = `createNote(data: { postId: ${id} })`;
      expect(
        failure(
          await run(
            `mutation { ${note} { id } onPost(id: ${id}) { rename(name: "taken") { id } } }`,
          ),
        ),
      ).toEqual([null, 'UNIQUE_VIOLATION', ['onPost', 'rename']]);
      expect(
        failure(await run('mutation { onPost(id: 999) { rename(name: "x") { id } } }')),
      ).toEqual([null, 'NOT_FOUND', ['onPost', 'rename']]);
      expect(failure(await run(`mutation { ${note} { post { see broken } } }`))).toEqual([
        null,
        'INTERNAL_SERVER_ERROR',
        ['createNote', 'post', 'broken'],
      ]);
      const outdated = `mutation {
        a: updatePost(id: ${id}, data: { name: "a" }) { retitle(name: "b") { name } }
        c: updatePost(id: ${id}, data: { name: "c" }) { id }
      }`;
      expect(failure(await run(outdated))).toEqual([null, 'BAD_USER_INPUT', ['a']]);
      expect(await stored(id)).toEqual(before);
    });

    it('saves what a resolver started and did not await', async () => {
      const id = await newPost();
      expect(await run(`mutation { unawaited(id: ${id}) }`)).toEqual({ data: { unawaited: true } });
      expect(await stored(id)).toMatchObject({ name: `late ${id}`, notes: [{ postId: id }] });
    });

    it('puts a refused write at its field, and stops before the next hand-written one', async () => {
      const id = await newPost();
      await run(`mutation { createNote(data: { postId: ${id} }) { id } }`);
      const good = (n: number) =>
        `good${n}: createPost(data: { id: ${900 + n}, name: "good ${n}" }) { id }`;
      laterRuns = 0;
      for (const [bad, code] of [
        ['createPost(data: { id: 1, name: "new" })', 'UNIQUE_VIOLATION'],
        ['createPost(data: { id: 910, name: "taken" })', 'UNIQUE_VIOLATION'],
        ['createPost(data: { id: 910, name: "good 1" })', 'UNIQUE_VIOLATION'],
        ['createNote(data: { postId: 999 })', 'REFERENCE_VIOLATION'],
        [`deletePost(id: ${id})`, 'REFERENCE_VIOLATION'],
      ]) {
        for (const rest of ['', good(2), 'later']) {
          const result = await run(`mutation { ${good(1)} bad: ${bad} { id } ${rest} }`);
          expect([bad, rest, ...failure(result)]).toEqual([bad, rest, null, code, ['bad']]);
        }
      }
      expect([laterRuns, await stored(901)]).toEqual([0, null]);
    });
  });

  it('lets a later generated field supply a parent', async () => {
    const source =
      'mutation { createNote(data: { postId: 800 }) { id } createPost(data: { id: 800, name: "800" }) { id } later }';
    await world.api.data(source);
    expect((await stored(800)).notes).toHaveLength(1);
  });

  it('does not drop the edit of a getter that runs before the commit', async () => {
    const id = await newPost();
    const source = `mutation { createNote(data: { postId: ${id} }) { post { touched } } }`;
    await world.api.data(source, {}, { idempotencyKey: 'getter' });
    expect((await stored(id)).name).toBe('touched');
  });

  it('shows a subscription what its resolver assigned, and saves nothing', async () => {
    const { sessions } = world.api;
    const api = await buildApi({
      model: sessions.settings.model,
      sessions,
      resolvers: [PostResolver],
    });
    const source = 'subscription { announced { retitle(name: "s") { name } } }';
    const events = (await api.subscribe({
      document: parse(source),
      source,
      user: null,
    })) as AsyncIterator<Json>;
    expect((await events.next()).value).toEqual({
      data: { announced: { retitle: { name: 's' } } },
    });
    expect((await stored(1)).name).toBe('taken');
    await events.return?.();
  });

  it('warns of assignments in a query, refuses its writes, and refuses edits that come after the commit', async () => {
    const { api } = world;
    const id = await newPost();
    const before = await stored(id);
    const warn = jest.spyOn(api.sessions.settings.logger, 'warn');
    const select = (selection: string) =>
      `{ posts(where: { id: { eq: ${id} } }) { ${selection} } }`;
    for (let run = 0; run < 3; run++) {
      expect(await api.data(select('see'))).toEqual({ posts: [{ see: true }] });
    }
    expect(warn.mock.calls).toEqual([
      [{ entity: 'Post', field: 'meta' }, expect.stringContaining('nothing is saved')],
    ]);
    warn.mockRestore();
    expect(await api.refusal(select('pin { id }'))).toBe('FORBIDDEN');
    const late = await api.run(`mutation { updatePost(id: ${id}, data: {}) { touched name } }`);
    expect(failure(late)).toEqual([null, 'ANSWER_INCOMPLETE', undefined]);
    expect(await stored(id)).toEqual(before);
    if (world.kinds[0] === 'sqlite') expect(await api.refusal('{ sneak }')).toBe('FORBIDDEN');
  });
});

import { createClient } from 'graphql-ws';
import { WebSocket } from 'ws';
import { bytesInUse } from '../../src/query/memory/account';
import { clientOf } from '../server/client';
import { eventually } from '../support/eventually';
import { closeApps, openApp } from '../support/open-app';
import { dropStores, freshStore, hasStores, storeKinds, type StoreKind } from '../support/stores';
import { aliases, blogOf, refusedBy } from './blog';

jest.setTimeout(120_000);
afterAll(async () => {
  await closeApps();
  await dropStores();
});

const MB = 2 ** 20;
const limits = { maxAnswerRows: 500, maxAnswerBytes: 2 * MB, maxUnitBytes: 18 * MB };
/** Together, these posts are more than a unit may hold. */
const LARGE = { count: 40, bytes: 500_000 };

async function serveBlog(a: StoreKind, b?: StoreKind, changes = false) {
  const stores = { a: (await freshStore(a)).url, ...(b && { b: (await freshStore(b)).url }) };
  const app = await openApp({ ...blogOf(b ? 'b' : 'a', changes), stores, limits });
  const client = clientOf((await app.listen({ port: 0 })).url);
  const succeed = async (query: string, headers?: Record<string, string>) => {
    const { json } = await client.ask(query, undefined, headers);
    expect(json.errors).toBeUndefined();
    return json.data;
  };
  return { ...client, succeed };
}

type Blog = Awaited<ReturnType<typeof serveBlog>>;

const layouts: StoreKind[][] = storeKinds.map((kind) => [kind]);
if (hasStores('postgres', 'redis')) layouts.push(['postgres', 'redis']);

describe.each(layouts.map((kinds) => [kinds.join(' and '), kinds] as const))(
  'on %s',
  (_, [a, b]) => {
    let blog: Blog;
    beforeAll(async () => {
      blog = await serveBlog(a as StoreKind, b);
      await blog.succeed(
        'mutation { fill(blog: 1, from: 1, count: 1, comments: 30, bytes: 100000) }',
      );
      for (let from = 100; from < 100 + LARGE.count; from += 4) {
        await blog.succeed(
          `mutation { fill(blog: 2, from: ${from}, count: 4, comments: 1, bytes: ${LARGE.bytes}) }`,
        );
      }
      await blog.succeed(
        'mutation { createTag(data: { id: 1, posts: { connect: [{ id: 100 }, { id: 101 }] } }) { id } }',
      );
    });

    const large = 'where: { blog: { eq: 2 } }';

    test.each([
      '{ post(id: 1) { comments { post { comments { id } } } } }',
      '{ post(id: 1) { comments { post { commentsConnection { nodes { id } } } } } }',
      'query @serializable { post(id: 1) { comments { post { comments { id } } } } }',
    ])('refuses the rows of %s', async (query) => {
      expect(await blog.ask(query)).toMatchObject({ ...refusedBy('maxAnswerRows'), data: null });
    });

    test.each([
      ['through its children', '{ post(id: 1) { comments { post { body } } } }'],
      [
        'through a connection',
        '{ post(id: 1) { commentsConnection { nodes { post { body } } } } }',
      ],
      ['under aliases', `{ post(id: 1) { ${aliases(30, 'body')} } }`],
    ])('refuses one large value %s', async (_, query) => {
      expect(await blog.ask(query)).toMatchObject({ ...refusedBy('maxAnswerBytes'), data: null });
    });

    test.each([`{ posts(${large}) { body } }`, `{ postsConnection(${large}) { nodes { body } } }`])(
      'stops reading the rows of %s',
      async (query) => {
        expect(await blog.ask(query)).toMatchObject({ ...refusedBy('maxUnitBytes'), data: null });
      },
    );

    test('reads only the columns that are needed', async () => {
      const data = await blog.succeed(`{
      postsConnection(${large}) { totalCount edges { cursor node { id } } }
      posts(${large}, orderBy: { title: DESC }) { title commentsAggregate { count } }
      commentsConnection(where: { postId: { gte: 100 } }) { nodes { post { title } } }
      postsAggregate(where: { title: { contains: "t1" } }) { count }
      tag(id: 1) { postsConnection { nodes { title } } }
    }`);
      expect(data.postsConnection.edges).toHaveLength(LARGE.count);
      expect(data.posts[0]).toEqual({ title: 't139', commentsAggregate: { count: 1 } });
      expect(data.commentsConnection.nodes).toContainEqual({ post: { title: 't139' } });
      expect(data.postsAggregate.count).toBe(LARGE.count + 1);
      expect(data.tag.postsConnection.nodes).toEqual([{ title: 't100' }, { title: 't101' }]);
    });

    test('keeps only the best of the large rows that it sorts', async () => {
      const { posts } = await blog.succeed(
        `{ posts(${large}, orderBy: { title: DESC }, limit: 1) { title body } }`,
      );
      expect([posts[0].title, posts[0].body.length]).toEqual(['t139', LARGE.bytes]);
    });

    test('refuses to write one value to so many rows that the unit outgrows its limit', async () => {
      const query = `mutation ($json: JSON) { updatePosts(${large}, data: { extra: $json }) { count } }`;
      expect(await blog.ask(query, { json: 'y'.repeat(MB) })).toMatchObject(
        refusedBy('maxUnitBytes'),
      );
    });

    test('updates and deletes large rows without their large columns', async () => {
      const data = await blog.succeed(`mutation {
      updatePosts(${large}, data: { title: "new" }) { count }
      updatePost(id: 100, data: { blog: 3 }) { title body }
    }`);
      expect(data.updatePosts.count).toBe(LARGE.count);
      expect([data.updatePost.title, data.updatePost.body.length]).toEqual(['new', LARGE.bytes]);
      const { post } = await blog.succeed('{ post(id: 139) { title body extra } }');
      expect([post.title, post.body.length, post.extra]).toEqual(['new', LARGE.bytes, null]);

      const { deletePosts } = await blog.succeed(`mutation { deletePosts(${large}) { count } }`);
      expect(deletePosts.count).toBe(LARGE.count - 1);
      expect(
        await blog.succeed('{ postsAggregate { count } commentsAggregate { count } }'),
      ).toEqual({
        postsAggregate: { count: 2 },
        commentsAggregate: { count: 31 },
      });
    });

    test('has given all of its memory back', () => eventually(() => expect(bytesInUse()).toBe(0)));
  },
);

(hasStores('sqlite') ? describe : describe.skip)('whatever the store', () => {
  let blog: Blog;
  beforeAll(async () => {
    blog = await serveBlog('sqlite', undefined, true);
    for (const [index, column] of ['body', 'image', 'extra', 'scores'].entries()) {
      await blog.succeed(
        `mutation { fill(blog: 1, from: ${index + 1}, count: 1, comments: 30, column: "${column}", bytes: 100000) }`,
      );
    }
  });

  test.each([
    [1, 'shout'],
    [2, 'image'],
    [3, 'extra'],
    [4, 'scores'],
  ])('counts the bytes of post %i’s %s', async (id, field) => {
    for (const children of [
      `comments { post { ${field} } }`,
      `commentsConnection { nodes { post { ${field} } } }`,
    ]) {
      // An operation is compiled when it comes again.
      for (let round = 0; round < 3; round++) {
        expect(await blog.ask(`{ post(id: ${id}) { ${children} } }`)).toMatchObject(
          refusedBy('maxAnswerBytes'),
        );
      }
    }
    expect(
      (await blog.succeed(`{ post(id: ${id}) { comments(limit: 5) { post { ${field} } } } }`)).post
        .comments,
    ).toHaveLength(5);
  });

  test('counts text as it is escaped', async () => {
    const create =
      'mutation ($body: String) { createPost(data: { id: 9, blog: 9, title: "", body: $body }) { id } }';
    await blog.ask(create, { body: '\u0001'.repeat(100_000) });
    await blog.succeed(`{ post(id: 9) { ${aliases(3, 'body')} } }`);
    expect(await blog.ask(`{ post(id: 9) { ${aliases(4, 'body')} } }`)).toMatchObject(
      refusedBy('maxAnswerBytes'),
    );
  });

  test('counts the lists of the application’s own resolvers', async () => {
    const query = '{ post(id: 1) { replies { post { replies { post { replies { id } } } } } } }';
    expect(await blog.ask(query)).toMatchObject(refusedBy('maxUnitBytes'));
  });

  test('counts a variable each time that it is used', async () => {
    const query = `query ($where: PostWhere) { ${aliases(50, 'postsAggregate(where: $where) { count }')} }`;
    const where = { id: { in: Array.from({ length: 5000 }, (_, id) => id) } };
    expect(await blog.ask(query, { where })).toMatchObject(refusedBy('maxUnitBytes'));
  });

  test('counts the answers of a batch together', async () => {
    const { json } = await blog.post(
      Array(3).fill({ query: `{ post(id: 1) { ${aliases(8, 'body')} } }` }),
    );
    expect(json.map(({ errors }: any) => errors?.[0].message)).toEqual([
      undefined,
      undefined,
      refusedBy('maxAnswerBytes').message,
    ]);
  });

  const retitle = (title: string) =>
    `mutation { updatePost(id: 1, data: { title: "${title}" }) { comments { post { body } } } }`;

  test('says that a mutation was saved when its answer is too large', async () => {
    const { json } = await blog.ask(retitle('saved'));
    expect(json.errors).toMatchObject([
      { extensions: { code: 'ANSWER_INCOMPLETE', reason: 'LIMIT_EXCEEDED' } },
    ]);
    expect(await blog.succeed('{ post(id: 1) { title } }')).toEqual({ post: { title: 'saved' } });
  });

  test('saves nothing when the answer to store under an Idempotency-Key is too large', async () => {
    expect(await blog.ask(retitle('lost'), undefined, { 'idempotency-key': 'k' })).toMatchObject(
      refusedBy('maxAnswerBytes'),
    );
    expect(await blog.succeed('{ post(id: 1) { title } }')).not.toEqual({
      post: { title: 'lost' },
    });
  });

  test('refuses an event that is too large', async () => {
    const socket = createClient({
      url: blog.url.replace('http', 'ws'),
      webSocketImpl: WebSocket,
      retryAttempts: 0,
    });
    const query =
      'subscription { commentChanged { node { post { comments { post { body } } } } } }';
    let event: any;
    const stop = socket.subscribe(
      { query },
      {
        next: (value) => (event ??= value),
        error: (errors) => (event ??= { errors }),
        complete: () => undefined,
      },
    );
    let id = 0;
    await eventually(async () => {
      await blog.succeed(`mutation { createComment(data: { id: ${++id}, postId: 1 }) { id } }`);
      expect(event).toBeDefined();
    });
    stop();
    await socket.dispose();
    expect(event).toMatchObject({
      data: null,
      errors: [{ message: refusedBy('maxAnswerBytes').message }],
    });
  });
});

import { createHash } from 'node:crypto';
import { ApolloClient, gql, HttpLink, InMemoryCache, type ApolloLink } from '@apollo/client';
import { BatchHttpLink } from '@apollo/client/link/batch-http';
import { PersistedQueryLink } from '@apollo/client/link/persisted-queries';
import { GraphQLWsLink } from '@apollo/client/link/subscriptions';
import { createClient } from 'graphql-ws';
import WebSocket from 'ws';
import { eventually } from '../support/eventually';
import { closeApps } from '../support/open-app';
import { describeWith, dropStores } from '../support/stores';
import { post, serveLibrary } from './library';

describeWith('sqlite')('Apollo Client', () => {
  let uri: string;
  const sent: any[] = [];
  const recording: typeof fetch = (url, init) => {
    sent.push(
      init?.body
        ? JSON.parse(init.body as string)
        : Object.fromEntries(new URL(url as string).searchParams),
    );
    return fetch(url, init);
  };
  const clientOf = (link: ApolloLink) => new ApolloClient({ link, cache: new InMemoryCache() });

  beforeAll(async () => ({ url: uri } = await serveLibrary()));
  beforeEach(() => void sent.splice(0));
  afterAll(() => closeApps().then(dropStores));

  it("updates a cached query from a mutation's answer", async () => {
    const client = clientOf(new HttpLink({ uri, fetch: recording }));
    const query = gql('{ books(where: { authorId: { eq: 1 } }) { id author { id name } } }');
    await client.query({ query });
    await client.mutate({
      mutation: gql('mutation { updateAuthor(id: 1, data: { name: "S. Undset" }) { id name } }'),
    });
    const { data } = await client.query<any>({ query });
    expect(data.books.map((book: any) => book.author.name)).toEqual(['S. Undset', 'S. Undset']);
    expect(sent).toHaveLength(2);
  });

  it('sends a batch in one request, and gets each answer or error back', async () => {
    const client = clientOf(new BatchHttpLink({ uri, fetch: recording }));
    const [author, refused, book] = await Promise.all(
      [
        '{ author(id: 2) { name } }',
        '{ books(limit: -1) { id } }',
        '{ book(id: 4) { price } }',
      ].map((text) => client.query<any>({ query: gql(text), errorPolicy: 'all' })),
    );
    expect(sent.map((batch) => batch.length)).toEqual([3]);
    expect([author!.data.author.name, book!.data.book.price]).toEqual(['Hamsun', '9.50']);
    expect(refused!.error).toMatchObject({ errors: [{ extensions: { code: 'BAD_USER_INPUT' } }] });
  });

  it.each([false, true])(
    'registers a persisted query once (by GET: %s)',
    async (useGETForHashedQueries) => {
      const sha256 = (text: string) => createHash('sha256').update(text).digest('hex');
      const persisted = new PersistedQueryLink({ sha256, useGETForHashedQueries });
      const client = clientOf(persisted.concat(new HttpLink({ uri, fetch: recording })));
      const query = gql(`query By_${useGETForHashedQueries} { book(id: 2) { title } }`);
      for (let round = 0; round < 2; round++) {
        expect((await client.query<any>({ query, fetchPolicy: 'no-cache' })).data.book.title).toBe(
          'Hunger',
        );
      }
      expect(sent.map((body) => 'query' in body)).toEqual([false, true, false]);
    },
  );

  it('keeps its cache current from a subscription', async () => {
    const socket = createClient({ url: uri.replace('http', 'ws'), webSocketImpl: WebSocket });
    const client = clientOf(new GraphQLWsLink(socket));
    const query = gql('{ book(id: 1) { id title } }');
    await client.query({ query });
    const events = client.subscribe({
      query: gql('subscription { bookChanged { kind node { id title } } }'),
    });
    const subscription = events.subscribe(() => undefined);
    try {
      // The client is not told when its subscription has begun.
      let edition = 0;
      await eventually(async () => {
        await post(
          uri,
          `mutation { updateBook(id: 1, data: { title: "Edition ${++edition}" }) { id } }`,
        );
        expect(client.readQuery<any>({ query }).book.title).toMatch(/^Edition/);
      });
    } finally {
      subscription.unsubscribe();
      await socket.dispose();
    }
  });
});

import { ApolloGateway, IntrospectAndCompose } from '@apollo/gateway';
import { ApolloServer } from '@apollo/server';
import { startStandaloneServer } from '@apollo/server/standalone';
import {
  Column,
  Directive,
  Entity,
  Field,
  FieldResolver,
  Int,
  Key,
  ObjectType,
  Resolver,
  Root,
} from 'storeweave';
import { serve } from '../graphql/serve';
import { closeApps, openApp } from '../support/open-app';
import { describeWith, dropStores } from '../support/stores';
import { Author, Book, LOAN, post, serveLibrary } from './library';

const ENTITIES =
  'query ($keys: [_Any!]!) { _entities(representations: $keys) { __typename ... on Book { title } } }';

// Later gateways report usage unless told not to.
process.env.APOLLO_TELEMETRY_DISABLED = 'true';

/** A subgraph that is not Storeweave's: it adds a field to books, and refers to books and loans. */
async function serveCharts() {
  const sdl = `
    type Query { chart: [Book]! lastLoan: Loan }
    type Book @key(fields: "id") { id: Int! rank: Int! }
    type Loan @key(fields: "copy since", resolvable: false) { copy: BigInt! since: DateTime! }
    scalar BigInt
    scalar DateTime`;
  const link =
    'extend schema @link(url: "https://specs.apollo.dev/federation/v2.3", import: ["@key"])';
  const server = new ApolloServer({
    typeDefs: `${sdl}
      directive @key(fields: String!, resolvable: Boolean) on OBJECT
      scalar _Any
      union _Entity = Book
      type _Service { sdl: String! }
      extend type Query { _service: _Service! _entities(representations: [_Any!]!): [_Entity]! }`,
    resolvers: {
      Query: {
        _service: () => ({ sdl: link + sdl }),
        _entities: (_, { representations }) => representations,
        chart: () => [4, 1, 2].map((id) => ({ id })),
        lastLoan: () => LOAN,
      },
      Book: { rank: ({ id }) => id * 10 },
    },
  });
  return {
    server,
    ...(await startStandaloneServer(server, { listen: { port: 0, host: '127.0.0.1' } })),
  };
}

@Directive('@key(fields: "id", resolvable: false)')
@ObjectType('Book')
class BookReference {
  @Field(() => Int) id!: number;
}

@Entity({ access: 'public' })
class Review {
  @Key('int') id!: number;
  @Column('int') bookId!: number;
}

@Resolver(() => Review)
class ReviewResolver {
  @FieldResolver(() => BookReference)
  book(@Root() review: Review) {
    return { id: review.bookId };
  }
}

describeWith('sqlite')('federation: true', () => {
  const servers: ApolloServer[] = [];
  let library: string;
  let gateway: string;

  beforeAll(async () => {
    library = (await serveLibrary({ federation: true })).url;
    const charts = await serveCharts();
    servers.push(charts.server);
    const config = {
      entities: [Review],
      resolvers: [ReviewResolver],
      stores: { main: 'sqlite::memory:' },
    };
    const reviews = await openApp({ ...config, federation: true });
    await reviews.transact((session) => void session.create(Review, { id: 1, bookId: 2 }));
    const subgraphs = [
      { name: 'library', url: library },
      { name: 'charts', url: charts.url },
      { name: 'reviews', url: new URL('/graphql', (await reviews.listen({ port: 0 })).url).href },
    ];
    const server = new ApolloServer({
      gateway: new ApolloGateway({ supergraphSdl: new IntrospectAndCompose({ subgraphs }) }),
    });
    gateway = (await startStandaloneServer(server, { listen: { port: 0, host: '127.0.0.1' } })).url;
    servers.push(server);
  }, 120_000);

  afterAll(async () => {
    await Promise.all(servers.map((server) => server.stop()));
    await closeApps().then(dropStores);
  });

  it('composes, and answers through a gateway in every direction', async () => {
    const query =
      '{ chart { title author { name } } books(limit: 1) { rank } reviews { book { title rank } } }';
    expect(await post(gateway, query)).toEqual({
      data: {
        chart: [
          { title: 'Pan', author: { name: 'Hamsun' } },
          { title: 'Jenny', author: { name: 'Undset' } },
          { title: 'Hunger', author: { name: 'Hamsun' } },
        ],
        books: [{ rank: 10 }],
        reviews: [{ book: { title: 'Hunger', rank: 20 } }],
      },
    });
  });

  it('takes a mutation through the gateway', async () => {
    const { data } = await post(
      gateway,
      'mutation { createBook(data: { id: 7, authorId: 1, title: "Ida" }) { rank } }',
    );
    expect(data).toEqual({ createBook: { rank: 70 } });
  });

  it('applies access rules and @Authorized to lookups', async () => {
    const keys = [
      { __typename: 'Loan', ...LOAN },
      { __typename: 'Fine', code: 'late' },
    ];
    const [ann, staff] = await Promise.all(
      ['ann', 'staff'].map((name) => post(library, ENTITIES, { keys }, name)),
    );
    expect(ann.data._entities).toEqual([{ __typename: 'Loan' }, null]);
    expect(staff.data._entities).toEqual([null, { __typename: 'Fine' }]);
    expect((await post(gateway, '{ lastLoan { reader } }')).data).toEqual({ lastLoan: null });
  });

  it('refuses each bad representation, and answers the rest', async () => {
    const book = { __typename: 'Book' };
    const keys = [
      5,
      { __typename: 'Shelf', id: 1 },
      book,
      { ...book, id: 'x' },
      { ...book, id: 1 },
    ];
    const { data, errors } = await post(library, ENTITIES, { keys });
    expect(data._entities).toEqual([null, null, null, null, { ...book, title: 'Jenny' }]);
    expect(errors.map((error: any) => error.extensions.code)).toEqual(
      Array(4).fill('BAD_USER_INPUT'),
    );
  });

  it('reads all the keys of an entity with one statement, beside relay too', async () => {
    const api = await serve(
      [Author, Book],
      { people: 'sqlite', library: 'sqlite' },
      { federation: true, relay: true },
    );
    try {
      const keys = Array.from({ length: 50 }, (_, rowId) => ({
        __typename: rowId % 2 ? 'Book' : 'Author',
        rowId,
      }));
      expect(await api.statements(ENTITIES, { keys })).toHaveLength(2);
      expect((await api.data('{ _service { sdl } }'))._service.sdl).toContain(
        'Book implements Node @key(fields: "rowId")',
      );
    } finally {
      await api.close();
    }
  });
});

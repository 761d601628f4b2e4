import { createClient } from 'graphql-ws';
import {
  Arg,
  Column,
  Ctx,
  Entity,
  Field,
  Int,
  Key,
  Mutation,
  ObjectType,
  Query,
  Resolver,
  StoreweaveError,
} from 'storeweave';
import { WebSocket } from 'ws';
import { freshStore } from '../support/stores';
import { cleanUp, onCleanUp, start, type Running } from './harness';

@Entity({ store: 'main', access: 'public' })
class Tag {
  @Key('int') id!: number;
  @Column('string') name!: string;
}

/** How many errors have had their stack formatted, which is most of what reporting one costs. */
let stacksRead = 0;
let resolved = 0;

function refusal(code: 'FORBIDDEN' | 'NOT_FOUND' = 'FORBIDDEN'): Error {
  resolved++;
  return Object.defineProperty(new StoreweaveError(code, 'No.'), 'stack', {
    get: () => `Stack ${stacksRead++}`,
  });
}

@ObjectType()
class Item {
  @Field(() => Int) index!: number;
  @Field(() => Int, { nullable: true }) get unserializable(): unknown {
    return 'text';
  }
  @Field(() => Int, { nullable: true }) thrown(): number {
    throw refusal(this.index === 900 ? 'NOT_FOUND' : 'FORBIDDEN');
  }
  @Field(() => Int, { nullable: true }) rejected(): Promise<number> {
    return Promise.reject(refusal());
  }
  @Field(() => Int) required(): Promise<number> {
    return Promise.reject(refusal());
  }
}

const items = (count: number) =>
  Array.from({ length: count }, (_, index) => Object.assign(new Item(), { index }));

@Resolver()
class Items {
  @Query(() => [Item], { nullable: 'itemsAndList' }) items(@Arg('count', () => Int) count: number) {
    return items(count);
  }
  @Query(() => [Item], { nullable: true }) strictItems(@Arg('count', () => Int) count: number) {
    return items(count);
  }
  @Mutation(() => [Item]) makeItems(
    @Arg('count', () => Int) count: number,
    @Ctx() { session }: any,
  ) {
    session.create(Tag, { id: count, name: 'made' });
    return items(count);
  }
}

let server: Running;
beforeAll(async () => {
  const stores = { main: (await freshStore('sqlite')).url };
  server = await start({
    entities: [Tag],
    resolvers: [Items],
    stores,
    relay: true,
    federation: true,
  });
  await server.app.transact((session) => void session.create(Tag, { id: 1, name: 'one' }));
});
afterAll(cleanUp);

/** An operation is compiled when it comes again, so this gives the answer of each executor. */
async function bothWays(query: string, variables?: object) {
  return [(await server.ask(query, variables)).json, (await server.ask(query, variables)).json];
}

function expectBounded({ errors }: any, total: number, code = 'LIMIT_EXCEEDED') {
  expect(errors).toHaveLength(100);
  expect(errors[99].message).toContain(`${total - 99} more errors are left out (limits.maxErrors)`);
  expect(errors[99].extensions.code).toBe(code);
}

const NODES = 'query($ids: [ID!]!) { nodes(ids: $ids) { ... on Tag { name } } }';

test('bad ids give a hundred errors, and the good ones their rows', async () => {
  const good = Buffer.from('[1,"Tag",1]').toString('base64url');
  for (const answer of await bothWays(NODES, { ids: [...Array<string>(5000).fill('x'), good] })) {
    expectBounded(answer, 5000);
    expect(answer.errors[0]).toMatchObject({
      path: ['nodes', 0],
      extensions: { code: 'BAD_USER_INPUT' },
    });
    expect(answer.data.nodes.slice(-2)).toEqual([null, { name: 'one' }]);
  }
});

test('so do bad representations, in a batch and over a WebSocket', async () => {
  const query = 'query($all: [_Any!]!) { _entities(representations: $all) { __typename } }';
  const operation = { query, variables: { all: Array(1000).fill({ __typename: 'Tag', id: 'x' }) } };
  for (const answer of (await server.post([operation, operation])).json) {
    expectBounded(answer, 1000);
  }
  const client = createClient({ url: server.url.replace('http', 'ws'), webSocketImpl: WebSocket });
  onCleanUp(async () => client.dispose());
  expectBounded((await client.iterate(operation).next()).value, 1000);
});

test.each(['thrown', 'rejected', 'required'])(
  'errors past the limit are only counted: %s',
  async (field) => {
    stacksRead = 0;
    for (const answer of await bothWays(`{ items(count: 1000) { index ${field} } }`)) {
      expectBounded(answer, 1000);
      expect(answer.data.items[999]).toEqual(
        field === 'required' ? null : { index: 999, [field]: null },
      );
    }
    expect(stacksRead).toBeLessThan(1000);
  },
);

test('the first error with each code is kept', async () => {
  for (const { errors } of await bothWays('{ items(count: 1000) { thrown } }')) {
    expect(errors[98]).toMatchObject({
      path: ['items', 900, 'thrown'],
      extensions: { code: 'NOT_FOUND' },
    });
  }
});

test('errors that the executor itself makes are bounded too', async () => {
  for (const answer of await bothWays('{ items(count: 300) { unserializable } }')) {
    expectBounded(answer, 300);
  }
});

test('nothing is left out at the limit, or when many errors cause one null', async () => {
  for (const { errors } of await bothWays('{ items(count: 100) { thrown } }')) {
    expect(errors.map(({ path }: any) => path[1])).toEqual(items(100).map(({ index }) => index));
  }
  for (const answer of await bothWays('{ strictItems(count: 500) { required } }')) {
    expect(answer).toMatchObject({
      data: { strictItems: null },
      errors: [{ extensions: { code: 'FORBIDDEN' } }],
    });
  }
});

test('an operation with very many errors is stopped', async () => {
  resolved = 0;
  const fields = Array.from({ length: 250 }, (_, index) => `f${index}: thrown`).join(' ');
  const { json } = await server.ask(`{ items(count: 1000) { ${fields} } }`);
  expect([json.data, json.errors.length, resolved]).toEqual([null, 100, 100_001]);
  expect(json.errors[99].message).toContain('stopped');
});

test('after a commit, the count of errors says that the mutation was saved', async () => {
  expectBounded(
    (await server.ask('mutation { makeItems(count: 200) { thrown } }')).json,
    200,
    'ANSWER_INCOMPLETE',
  );
  const { json } = await server.ask(
    'mutation { a: makeItems(count: 70) { thrown } b: makeItems(count: 80) { thrown } }',
  );
  expectBounded(json, 150, 'ANSWER_INCOMPLETE');
});

test('errors of validation and of variables are few and short', async () => {
  const unknown = Array.from({ length: 5000 }, (_, index) => `unknown${index}`).join(' ');
  const answers = [
    await server.ask(`{ ${unknown} }`),
    await server.ask(`{ items(count: "${'x'.repeat(1e6)}") { index } }`),
    await server.ask(`query(${'$a: Int '.repeat(500)}) { items(count: 1) { index } }`),
    await server.ask(NODES, { ids: Array(50_000).fill({}) }),
    await server.ask('query($where: TagWhere) { tags(where: $where) { name } }', {
      where: { ['x'.repeat(1e6)]: 1 },
    }),
  ];
  for (const { code, json } of answers) {
    expect(code).toBe('BAD_USER_INPUT');
    expect(json.errors.length).toBeLessThanOrEqual(100);
    for (const error of json.errors) expect(JSON.stringify(error).length).toBeLessThan(3000);
  }
});

test('limits.maxErrors sets the number', async () => {
  const stores = { main: (await freshStore('sqlite')).url };
  const { ask } = await start({
    entities: [Tag],
    resolvers: [Items],
    stores,
    limits: { maxErrors: 3 },
  });
  for (const query of ['{ items(count: 9) { thrown } }', '{ a b c d e f g h i }']) {
    const { errors } = (await ask(query)).json;
    expect([errors.length, errors[2].message]).toEqual([
      3,
      expect.stringContaining('7 more errors are left out'),
    ]);
  }
});

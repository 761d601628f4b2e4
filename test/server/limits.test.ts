import { Readable } from 'node:stream';
import { getIntrospectionQuery } from 'graphql';
import { eventually } from '../support/eventually';
import { bearer, cleanUp, hold, SECRET, sign, start } from './harness';
import { times } from './oversized';

// The default limits are tried in test/cli/serve.test.ts, against a server with little memory.

afterAll(cleanUp);

test('ordinary queries fit the defaults', async () => {
  const { ask } = await start();
  const page = 'edges { node { id name } } pageInfo { hasNextPage }';
  for (const query of [
    `{ ${times(200, (n) => `s${n}: shelf(id: ${n}) { id name }`)} }`,
    '{ shelves(limit: 1000) { books(limit: 100) { id shelf { id name } } } }',
    '{ shelves { books { shelf { books { shelf { books { id } } } } } } }',
    `{ shelvesConnection(first: 1000) { ${page} nodes { booksConnection(first: 100) { nodes { id } } } } }`,
    `{ shelves { ${times(100, (n) => `...F${n}`)} } } ${times(100, (n) => `fragment F${n} on Shelf { id name books { id } }`)}`,
  ]) {
    expect((await ask(query)).json.errors).toBeUndefined();
  }
});

test('each limit is exact, and introspection fits the lowest', async () => {
  const { ask } = await start({
    limits: { maxDepth: 2, maxAliases: 1, maxTokens: 30, maxCost: 21 },
  });
  const everything = {
    specifiedByUrl: true,
    directiveIsRepeatable: true,
    schemaDescription: true,
    inputValueDeprecation: true,
    oneOf: true,
  };
  expect((await ask(getIntrospectionQuery(everything))).data.__schema.types.length).toBeGreaterThan(
    20,
  );
  expect((await ask('{ a: shelves(limit: 10) { id } }')).data).toEqual({ a: [] });
  expect((await ask('{ shelves(limit: 11) { id } }')).message).toContain('maxCost');
  expect((await ask('{ books { shelf { id } } }')).message).toContain('maxDepth');
  expect((await ask('{ a: __typename b: __typename }')).message).toContain('maxAliases');
  expect((await ask(`{ ${'__typename '.repeat(29)} }`)).message).toContain('maxTokens');
  expect((await ask('{ __schema { description } books { shelf { id } } }')).message).toContain(
    'maxDepth',
  );
});

test('cost follows the variables of each request, and a batch shares one budget', async () => {
  const { ask, post } = await start({ limits: { maxCost: 100 } });
  const query = 'query($n: Int) { shelves(limit: $n) { id } }';
  for (const n of [40, 60, 40]) {
    expect((await ask(query, { n })).code).toBe(n > 50 ? 'LIMIT_EXCEEDED' : undefined);
  }
  const { json } = await post(Array(2).fill({ query, variables: { n: 40 } }));
  expect(json).toMatchObject([
    { data: { shelves: [] } },
    { errors: [{ extensions: { code: 'LIMIT_EXCEEDED' } }] },
  ]);
});

test('a body with no declared length is cut off too', async () => {
  const { url } = await start({ limits: { maxBodyBytes: 1000 } });
  const body = Readable.toWeb(Readable.from(Array(10).fill(Buffer.alloc(500, ' '))));
  const response = await fetch(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body,
    duplex: 'half',
  } as any);
  expect(response.status).toBe(413);
});

test('a request that runs too long is refused, and writes nothing', async () => {
  const { ask } = await start({ limits: { maxRequestMs: 300 } });
  expect((await ask('{ slow(ms: 600000) }')).message).toContain('maxRequestMs');
  let release!: () => void;
  hold.until = new Promise<void>((resolve) => (release = resolve));
  expect((await ask('mutation { heldWrite }')).code).toBe('LIMIT_EXCEEDED');
  release();
  await eventually(async () =>
    expect((await ask('{ shelves { id } }')).data).toEqual({ shelves: [] }),
  );
});

describe('the request rate', () => {
  const query = '{ __typename }';

  test('is counted for each user, with each item of a batch', async () => {
    const { ask, post } = await start({
      limits: { maxRequestsPerMinute: 3 },
      auth: { jwt: { secret: SECRET } },
    });
    const [first, second] = [bearer(await sign({ sub: 'a' })), bearer(await sign({ sub: 'b' }))];
    expect((await post(Array(3).fill({ query }), first)).status).toBe(200);
    const refused = await ask(query, {}, first);
    expect(refused).toMatchObject({ status: 429, code: 'LIMIT_EXCEEDED' });
    expect(Number(refused.headers.get('retry-after'))).toBeGreaterThan(0);
    expect((await ask(query, {}, second)).status).toBe(200);
  });

  test('believes only the addresses that trusted proxies added', async () => {
    const statuses = async (trustProxy: number, chains: string[]) => {
      const { ask } = await start({ limits: { maxRequestsPerMinute: 1 }, trustProxy });
      const seen = [];
      for (const chain of chains) {
        seen.push((await ask(query, {}, { 'x-forwarded-for': chain })).status);
      }
      return seen;
    };
    expect(await statuses(0, ['192.0.2.1', '192.0.2.2'])).toEqual([200, 429]);
    expect(await statuses(1, ['192.0.2.1', '192.0.2.2', '192.0.2.9, 192.0.2.2'])).toEqual([
      200, 200, 429,
    ]);
    expect(await statuses(1, ['2001:db8::1', '2001:db8::2', '2001:db8:1::1'])).toEqual([
      200, 429, 200,
    ]);
  });

  test('by default spares local callers but not others', async () => {
    const { post } = await start({
      trustProxy: 1,
      limits: { maxBatchSize: Infinity },
      logging: { requests: false },
    });
    const batch = Array(12_100).fill({ query: 'query A { __typename }', operationName: 'B' });
    expect((await post(batch, { 'x-forwarded-for': '192.0.2.1' })).status).toBe(429);
    expect((await post(batch)).status).toBe(200);
  });
});

test('a wrong limit fails at start-up', async () => {
  await expect(start({ limits: { maxDepht: 3 } as any })).rejects.toThrow(
    'Did you mean "maxDepth"?',
  );
  await expect(start({ limits: { maxDepth: NaN } })).rejects.toThrow(
    '"limits.maxDepth" must be a whole number',
  );
});

test('a large value cannot be multiplied through a variable, its default or a fragment', async () => {
  const { ask } = await start();
  const ids = Array.from({ length: 20_000 }, (_, id) => id);
  const branches = (count: number) =>
    `{ shelves(where: { or: [${times(count, (n) => `{ name: { eq: "${n}" }, id: { in: $ids } }`)}] }) { id } }`;
  expect((await ask(`query ($ids: [Int!]) ${branches(3)}`, { ids })).data).toEqual({ shelves: [] });
  const spread = `{ ${times(200, (n) => `s${n}: shelves { ...F }`)} } fragment F on Shelf { books(where: { id: { in: [${ids}] } }) { id } }`;
  for (const answer of [
    await ask(`query ($ids: [Int!]) ${branches(200)}`, { ids }),
    await ask(`query ($ids: [Int!] = [${ids}]) ${branches(200)}`),
    await ask(spread),
  ]) {
    expect(answer).toMatchObject({
      code: 'LIMIT_EXCEEDED',
      message: expect.stringContaining('maxArgumentBytes'),
    });
  }
});

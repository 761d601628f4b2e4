import { createHash } from 'node:crypto';
import { auditServer } from 'graphql-http';
import { cleanUp, start, type Running } from './harness';

let server: Running;
beforeAll(async () => void (server = await start()));
afterAll(cleanUp);

const count = async (name: string) =>
  (await server.ask(`{ shelves(where: { name: { eq: "${name}" } }) { id } }`)).data.shelves.length;
const create = (name: string) => ({
  query: `mutation { createShelf(data: { name: "${name}" }) { id } }`,
});

test('passes every audit of graphql-http', async () => {
  const results = await auditServer({ url: server.url });
  expect(results.length).toBeGreaterThan(50);
  expect(
    results
      .filter(({ status }) => status !== 'ok')
      .map((result: any) => `${result.name}: ${result.reason}`),
  ).toEqual([]);
});

test.each([
  ['broken JSON', '{"query":'],
  ['no body', ''],
  ['no query', {}],
  ['a query that is no string', { query: 7 }],
  ['a syntax error', { query: '{ shelves {' }],
  ['an unknown field', { query: '{ shelfs { id } }' }],
  ['a fragment cycle', { query: '{ ...A } fragment A on Query { ...A }' }],
  [
    'a variable of the wrong type',
    { query: 'query($id: Int!) { shelf(id: $id) { id } }', variables: { id: 'x' } },
  ],
  ['a missing variable', { query: 'query($id: Int!) { shelf(id: $id) { id } }' }],
  ['an unknown operation', { query: 'query A { __typename }', operationName: 'B' }],
  ['several operations and no name', { query: 'query A { __typename } query B { __typename }' }],
  ['an empty batch', []],
  ['a batch of nulls', [null]],
])('%s is BAD_USER_INPUT, the first time and again', async (_, body) => {
  for (let time = 0; time < 2; time++) {
    const answer = await server.post(body, { accept: 'application/graphql-response+json' });
    expect(answer).toMatchObject({ status: 400, code: 'BAD_USER_INPUT', data: undefined });
  }
});

test.each([
  'text/plain',
  'application/x-www-form-urlencoded',
  'multipart/form-data; boundary=x',
  'nonsense',
])('a POST as %s, which a form could send, writes nothing', async (type) => {
  expect(await server.post(create('forged'), { 'content-type': type })).toMatchObject({
    status: 415,
    code: 'BAD_USER_INPUT',
  });
  expect(await count('forged')).toBe(0);
});

test('an error in a document says where it is', async () => {
  expect((await server.ask('{\n  shelfs }')).json.errors[0].locations).toEqual([
    { line: 2, column: 3 },
  ]);
});

test('GET runs queries only, and not for other sites', async () => {
  const path = `/graphql?query=${encodeURIComponent('{ __typename }')}`;
  expect(await (await server.get(path)).json()).toEqual({ data: { __typename: 'Query' } });
  expect(
    (await server.get(`/graphql?query=${encodeURIComponent(create('got').query)}`)).status,
  ).toBe(405);
  expect(await count('got')).toBe(0);
  for (const headers of [
    { 'sec-fetch-site': 'cross-site' },
    { origin: 'https://other.example' },
    { cookie: 'a=1' },
  ]) {
    expect((await server.get(path, headers)).status).toBe(400);
    expect(
      (await server.get(path, { ...headers, 'apollo-require-preflight': 'true' })).status,
    ).toBe(200);
  }
});

test('other origins are let in only when listed', async () => {
  const origin = 'https://shop.example';
  const allowed = async ({ url }: Running, from: string) =>
    (await fetch(url, { method: 'OPTIONS', headers: { origin: from } })).headers.get(
      'access-control-allow-origin',
    );
  expect(await allowed(server, origin)).toBeNull();
  const open = await start({ cors: { origins: [origin], credentials: true } });
  expect(await allowed(open, origin)).toBe(origin);
  expect(await allowed(open, 'https://shop.example.org')).toBeNull();
  expect(
    (await open.ask('{ __typename }', {}, { origin })).headers.get(
      'access-control-allow-credentials',
    ),
  ).toBe('true');
  await expect(start({ cors: { origins: '*', credentials: true } })).rejects.toThrow(
    'List the origins',
  );
});

test('a batch runs in order, each operation as its own unit', async () => {
  const failing = {
    query: 'mutation { createShelf(data: { name: "batch" }) { id } deleteShelf(id: -1) { id } }',
  };
  const list = { query: '{ shelves(where: { name: { eq: "batch" } }) { name } }' };
  const { json } = await server.post([create('batch'), list, failing, create('batch'), list]);
  expect(json[1].data.shelves).toHaveLength(1);
  expect(json[2]).toMatchObject({ data: null, errors: [{ extensions: { code: 'NOT_FOUND' } }] });
  expect(json[4].data.shelves).toHaveLength(2);
});

test('an Idempotency-Key repeats the first answer, for each item of a batch too', async () => {
  const once = () => server.post(create('once'), { 'idempotency-key': 'a' });
  expect((await once()).json).toEqual((await once()).json);
  expect(await count('once')).toBe(1);
  const twice = () => server.post([create('twice'), create('twice')], { 'idempotency-key': 'b' });
  expect((await twice()).json).toEqual((await twice()).json);
  expect(await count('twice')).toBe(2);
  expect((await server.post(create('long'), { 'idempotency-key': 'k'.repeat(256) })).code).toBe(
    'BAD_USER_INPUT',
  );
});

describe('numbers that a double cannot hold', () => {
  const query =
    'mutation($data: ShelfCreate!) { createShelf(data: $data) { name serial worth width notes } }';
  const send = (fields: string) =>
    server.post(`{"query":"${query}","variables":{"data":{${fields}}}}`);

  test('keep their digits in BigInt and Decimal, and leave text alone', async () => {
    const { data } = await send(
      '"name":"a\\":9007199254740993","serial":9007199254740993,"worth":12345678901234567.0123456789,"width":0.10000000000000001',
    );
    expect(data.createShelf).toMatchObject({
      name: 'a":9007199254740993',
      serial: '9007199254740993',
      worth: '12345678901234567.0123456789',
      width: 0.1,
    });
  });

  test.each([
    '"name":"x","notes":{"id":[9007199254740993]}',
    '"name":9007199254740993',
    '"name":"x","notes":1e400',
  ])('are refused in %s', async (fields) => {
    expect(await send(fields)).toMatchObject({
      code: 'BAD_USER_INPUT',
      message: expect.stringContaining('as a string'),
    });
  });
});

test('persisted queries are registered by their hash', async () => {
  const query = '{ persisted: __typename }';
  const extensions = {
    persistedQuery: { version: 1, sha256Hash: createHash('sha256').update(query).digest('hex') },
  };
  expect(await server.post({ extensions })).toMatchObject({
    status: 200,
    message: 'PersistedQueryNotFound',
  });
  expect((await server.post({ extensions, query: '{ __typename }' })).code).toBe('BAD_USER_INPUT');
  await server.post({ extensions, query });
  expect((await server.post({ extensions })).data).toEqual({ persisted: 'Query' });
});

test('trusted documents are the only ones that run', async () => {
  const query = '{ shelves { id } }';
  const { post, ask } = await start({ trustedDocuments: { list: query } });
  expect((await post({ documentId: 'list' })).data).toEqual({ shelves: [] });
  expect((await ask(query)).data).toEqual({ shelves: [] });
  const other = '{ shelves { name } }';
  const persistedQuery = {
    version: 1,
    sha256Hash: createHash('sha256').update(other).digest('hex'),
  };
  for (const body of [
    { query: other },
    { documentId: 'other' },
    { documentId: 'list', query: other },
    { query: other, extensions: { persistedQuery } },
  ]) {
    expect((await post(body)).code).toBe('FORBIDDEN');
  }
});

test('introspection can be switched off', async () => {
  const { ask } = await start({ introspection: false });
  for (let time = 0; time < 2; time++) {
    expect((await ask('{ __schema { types { name } } }')).code).toBe('BAD_USER_INPUT');
  }
});

test('internal errors are masked and logged, with no password', async () => {
  for (let time = 0; time < 2; time++) {
    const { json, headers } = await server.ask('{ broken }');
    const requestId = headers.get('x-request-id');
    expect(json.errors).toMatchObject([
      { path: ['broken'], extensions: { code: 'INTERNAL_SERVER_ERROR', requestId } },
    ]);
    expect(JSON.stringify(json)).not.toContain('postgres');
    const logged = server.logs.find(
      (line) => line.level === 'error' && line.requestId === requestId,
    );
    expect(logged.error.message).toBe('cannot reach postgres://app:***@db/shop');
  }
  expect(JSON.stringify(server.logs)).not.toContain('hunter2');
});

test('only dev has pages, and shows statements and internal errors', async () => {
  const body = { query: '{ shelves { id } books { id } }', extensions: { statements: true } };
  expect((await server.post(body)).json.extensions).toBeUndefined();
  expect((await server.get('/diagram')).status).toBe(404);
  const dev = await start({}, 'dev');
  const statement = { text: expect.stringMatching(/select/i), durationMs: expect.any(Number) };
  expect((await dev.post(body)).json.extensions.statements).toEqual({
    main: [statement],
    other: [statement],
  });
  expect((await dev.ask('{ broken }')).message).toContain('cannot reach');
  expect(await (await dev.get('/diagram')).text()).toContain('Book.shelfId refers to Shelf');

  const page = await (await dev.get('/graphql', { accept: 'text/html' })).text();
  expect(page).not.toMatch(/https?:\/\//);
  for (const [, path] of page.matchAll(/(?:src|href)="(\/.*?)"/g)) {
    expect((await (await dev.get(path!)).text()).length).toBeGreaterThan(1000);
  }
  const query = JSON.parse(/"defaultQuery":(".*?[^\\]"),/.exec(page)![1]!);
  expect((await dev.post({ query, operationName: 'Shelves' })).json).toEqual({
    data: { shelves: [] },
  });
});

import { dropStores } from '../support/stores';
import { library, libraryStores, SEED } from './library';
import { serve, type Served } from './serve';

let api: Served;
beforeAll(async () => {
  api = await serve(library, Object.fromEntries(libraryStores.map((name) => [name, 'sqlite'])), {
    limits: { maxPageSize: 4 },
  });
  await api.data(SEED);
});
afterAll(async () => {
  await api.close();
  await dropStores();
});

it.each([
  'id: { eq: $id }',
  'id: { gt: 0, lt: $id }',
  'id: { in: [1, $id] }',
  'title: { neq: "" }, id: $filter',
  'or: [{ not: { author: { books: { some: { id: { gt: 0, lt: $id } } } } } }]',
  'id: { gt: 0 }, not: $where',
])('refuses a mutation where { %s } lacks its variable', async (where) => {
  const types: Record<string, string> = { $id: 'Int', $filter: 'IntFilter', $where: 'BookWhere' };
  const variable = /\$\w+/.exec(where)?.[0] as string;
  for (const field of ['deleteBooks(', 'updateBooks(data: { title: "x" }, ']) {
    const source = `mutation (${variable}: ${types[variable]}) { ...writes } fragment writes on Mutation { ${field} where: { ${where} }) { count } }`;
    const { data, errors } = await api.run(source);
    expect([data, errors[0].extensions.code]).toEqual([null, 'BAD_USER_INPUT']);
    expect(errors[0].message).toContain(`${variable} was not supplied`);
  }
  expect(await api.data('{ booksAggregate(where: { title: { neq: "x" } }) { count } }')).toEqual({
    booksAggregate: { count: 5 },
  });
});

it.each([
  'mutation { deleteBooks(where: {}) { count } }',
  'mutation { deleteBooks(where: { id: {} }) { count } }',
  'mutation { deleteBooks(where: { and: [] }) { count } }',
  'mutation { updateBook(id: 1, data: { title: null }) { id } }',
  'mutation { updateBook(id: 1, data: { price: 1.001 }) { id } }',
  'mutation { updateBook(id: 1, data: { authorId: 2, author: { connect: { id: 3 } } }) { id } }',
  'mutation { updateBook(id: 1, data: { author: { connect: { id: 3 }, disconnect: true } }) { id } }',
  'mutation { updateBooks(where: { all: true }, data: { tags: { set: [] } }) { count } }',
  'mutation { createChapter(data: { number: 1 }) { pages } }',
  'mutation { upsertAuthor(on: [country], data: { country: "NO" }) { id } }',
  'mutation { upsertBook(on: [author_email], data: { title: "x" }) { id } }',
  '{ books(limit: -1) { id } }',
  '{ booksConnection(first: 1, after: "forged") { nodes { id } } }',
  '{ booksGroupBy(by: []) { count } }',
  '{ booksGroupBy(by: [id], orderBy: { key: { title: ASC } }, limit: 1) { count } }',
  '{ sample(id: 9223372036854775808) { id } }',
  '{ sample(id: 1.5) { id } }',
  '{ samples(where: { day: { eq: "2021-02-30" } }) { id } }',
  '{ samples(where: { at: { eq: "2021-01-01T00:00:00" } }) { id } }',
  '{ samples(where: { clock: { eq: "25:00" } }) { id } }',
  '{ samples(where: { token: { eq: 5 } }) { id } }',
  '{ samples(where: { blob: { eq: "not base64" } }) { id } }',
  '{ samples(where: { amount: { eq: "1,5" } }) { id } }',
  '{ samples(where: { extra: { eq: { n: 9007199254740993 } } }) { id } }',
])('answers BAD_USER_INPUT to %s', async (source) => {
  expect(await api.refusal(source)).toBe('BAD_USER_INPUT');
});

it.each([
  { id: 2 ** 53 },
  { id: '1', amount: 1234567890123456.8 },
  { id: '1', rating: 'PG-13' },
  { id: '1', unknown: 1 },
  {},
  null,
])('refuses the variable %j before anything runs', async (data) => {
  const result = await api.run(
    'mutation ($data: SampleCreate!) { createSample(data: $data) { id } }',
    { data },
  );
  expect(result).not.toHaveProperty('data');
  expect(result.errors[0]).toMatchObject({
    message: expect.stringContaining('$data'),
    extensions: { code: 'BAD_USER_INPUT' },
  });
});

it('refuses a null for a required argument, and an unknown operation', async () => {
  for (let time = 0; time < 3; time++) {
    const { errors } = await api.run('query ($id: Int = 1) { book(id: $id) { id } }', {
      id: time === 1 ? 1 : null,
    });
    expect(errors?.[0].extensions.code).toBe(time === 1 ? undefined : 'BAD_USER_INPUT');
  }
  expect(await api.refusal('query A { __typename }', {}, { operationName: 'B' })).toBe(
    'BAD_USER_INPUT',
  );
});

it.each([
  '{ books { id } }',
  '{ books(limit: 5) { id } }',
  '{ booksConnection(first: 5) { nodes { id } } }',
  '{ booksGroupBy(by: [id]) { count } }',
])('never cuts %s short', async (source) => {
  expect(await api.refusal(source)).toBe('LIMIT_EXCEEDED');
});

it('refuses, once, an answer whose nested lists multiply', async () => {
  const source =
    '{ book(id: 1) { author { books { author { booksConnection { nodes { author { books { id } } } } } } } } }';
  // 2, 4 and 8 rows, with 5, 3 and no object selections below each.
  await api.data(source, {}, { maxAnswerRows: 36 });
  const { data, errors } = await api.run(source, {}, { maxAnswerRows: 35 });
  expect([data, errors]).toMatchObject([null, [{ extensions: { code: 'LIMIT_EXCEEDED' } }]]);
});

it('works out only what is selected', async () => {
  const [count, ...others] = await api.statements('{ booksConnection { totalCount } }');
  expect([count, others]).toEqual([expect.stringMatching(/count/i), []]);
  expect(
    (await api.statements('{ booksConnection(first: 1) { nodes { id } } }')).join(),
  ).not.toMatch(/count\(/i);
  const sent = await api.statements(
    'query ($all: Boolean!) { booksAggregate { max { stock } min @include(if: $all) { title } } }',
    { all: false },
  );
  expect(sent.join()).toMatch(/stock/);
  expect(sent.join()).not.toMatch(/title/);
});

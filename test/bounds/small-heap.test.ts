import { once } from 'node:events';
import { request, type IncomingMessage } from 'node:http';
import { cleanUpProjects, launchServer, run } from '../cli/run-cli';
import { clientOf } from '../server/client';
import { eventually } from '../support/eventually';
import { dropStores, freshStore, storeOrSqlite } from '../support/stores';
import { aliases, refusedBy } from './blog';

jest.setTimeout(180_000);
afterAll(async () => {
  await cleanUpProjects();
  await dropStores();
});

const kind = storeOrSqlite('postgres');
let server: Awaited<ReturnType<typeof launchServer>>;
let client: ReturnType<typeof clientOf>;

/**
 * All limits are the defaults. PostgreSQL reads for several requests at once, which SQLite does
 * not.
 */
beforeAll(async () => {
  const env = { A_URL: (await freshStore(kind)).url };
  expect(await run(__dirname, ['migrate', 'push'], env)).toMatchObject({ code: 0 });
  server = await launchServer(__dirname, ['serve'], {
    ...env,
    NODE_OPTIONS: '--max-old-space-size=160',
  });
  client = clientOf(server.url);
  const fills = [
    'blog: 1, from: 1, count: 1, comments: 1000, bytes: 1000000',
    'blog: 2, from: 2, count: 3, comments: 1000',
  ];
  for (let from = 100; from < 120; from += 5) {
    fills.push(`blog: 3, from: ${from}, count: 5, bytes: 1000000`);
  }
  for (const fill of fills) {
    expect((await client.ask(`mutation { fill(${fill}) }`)).json.errors).toBeUndefined();
  }
});

afterEach(() => expect(server.output.stderr).not.toContain('heap out of memory'));

async function expectToServe() {
  expect((await client.ask('{ post(id: 2) { title } }')).json).toEqual({
    data: { post: { title: 't2' } },
  });
}

test.each([
  [
    'lists that multiply',
    '{ posts(where: { blog: { eq: 2 } }) { comments { post { comments { id } } } } }',
  ],
  ['one large row through its children', '{ post(id: 1) { comments { post { body } } } }'],
  [
    'a value that a resolver makes for each child',
    '{ post(id: 1) { comments { post { shout } } } }',
  ],
  ['many large rows', `{ ${aliases(4, 'posts(where: { blog: { eq: 3 } }) { body }')} }`],
])('refuses 16 requests at once for %s, and serves small ones meanwhile', async (_, query) => {
  const answers = Promise.all(Array.from({ length: 16 }, () => client.ask(query)));
  await expectToServe();
  for (const answer of await answers) expect(answer).toMatchObject(refusedBy('max'));
  await expectToServe();
});

test('refuses a body that would parse into too many objects', async () => {
  const body = `{"query":"{ __typename }","variables":{"many":[${Array(600_000).fill('{}').join()}]}}`;
  const answers = await Promise.all(Array.from({ length: 16 }, () => client.post(body)));
  for (const answer of answers) expect(answer).toMatchObject(refusedBy('maxProcessBytes'));
  await expectToServe();
});

test('counts answers that their clients do not read, until those have gone', async () => {
  const query = `{ post(id: 1) { ${aliases(12, 'body')} } }`;
  const unread: IncomingMessage[] = [];
  for (let count = 0; count < 16; count++) {
    const sent = request(server.url, {
      method: 'POST',
      agent: false,
      headers: { 'content-type': 'application/json' },
    });
    const [response] = await once(sent.end(JSON.stringify({ query })), 'response');
    unread.push(response.on('error', () => undefined));
  }
  const refused = await client.ask(query);
  expect(refused).toMatchObject(refusedBy('maxProcessBytes'));
  expect(refused.message).toContain('Try again later');
  await expectToServe();

  for (const response of unread) response.destroy();
  await eventually(async () => expect((await client.ask(query)).code).toBeUndefined());
});

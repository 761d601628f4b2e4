import { once } from 'node:events';
import express from 'express';
import { fastify } from 'fastify';
import { createClient } from 'graphql-ws';
import { WebSocket } from 'ws';
import { clientOf } from './client';
import { cleanUp, onCleanUp, openApp } from './harness';

afterAll(cleanUp);

const BIG =
  '{"query":"mutation($n: BigInt) { createShelf(data: { name: \\"a\\", serial: $n }) { serial } }","variables":{"n":9007199254740993}}';

async function overSocket(url: string) {
  const client = createClient({
    url: url.replace('http', 'ws'),
    webSocketImpl: WebSocket,
    retryAttempts: 0,
  });
  const { value } = await client.iterate({ query: '{ __typename }' }).next();
  await client.dispose();
  return value;
}

test("in a Fastify app, with the user's Apollo plugins and beside their routes", async () => {
  const seen: string[] = [];
  const plugin = {
    serverWillStart: async () => void seen.push('start'),
    requestDidStart: async () => ({
      didResolveOperation: async ({ operationName }: any) => void seen.push(operationName),
      willSendResponse: async ({ response }: any) =>
        void response.http.headers.set('x-plugin', 'yes'),
    }),
  };
  const { app } = await openApp({ plugins: [plugin] });
  const host = fastify();
  onCleanUp(() => host.close());
  host.post('/echo', async (request) => request.body);
  await host.register(app.fastify(), { prefix: '/api' });
  const base = await host.listen({ port: 0, host: '127.0.0.1' });
  const { ask, post, url } = clientOf(`${base}/api/graphql`);

  for (let time = 0; time < 2; time++) {
    expect((await ask('query Named { shelves { id } }')).headers.get('x-plugin')).toBe('yes');
  }
  expect(seen).toEqual(['start', 'Named', 'Named']);
  expect((await post(BIG)).data.createShelf.serial).toBe('9007199254740993');
  expect((await ask('{ broken }')).message).toMatch(/^Internal server error/);
  expect(await overSocket(url)).toEqual({ data: { __typename: 'Query' } });
  expect((await clientOf(`${base}/echo`).post({ a: 1 })).json).toEqual({ a: 1 });
});

test('in an Express app, before or after its JSON parser', async () => {
  const { app } = await openApp();
  const host = express()
    .use(app.express())
    .use('/early', app.express())
    .use(express.json())
    .use('/late', app.express());
  host.post('/echo', (request, response) => void response.json(request.body));
  const listener = host.listen(0, '127.0.0.1');
  await once(listener, 'listening');
  onCleanUp(() => once(listener.close(), 'close'));
  app.express().attachWebSocket(listener);
  const at = (path: string) =>
    clientOf(`http://127.0.0.1:${(listener.address() as any).port}${path}`);

  for (const path of ['/graphql', '/early']) {
    expect((await at(path).post(BIG)).data.createShelf.serial).toBe('9007199254740993');
  }
  expect((await at('/late').ask('{ shelves { name } }')).data.shelves).toHaveLength(2);
  expect((await at('/late').post(BIG)).code).toBe('BAD_USER_INPUT');
  expect(await overSocket(at('/graphql').url)).toEqual({ data: { __typename: 'Query' } });
  expect((await at('/echo').post({ a: 1 })).json).toEqual({ a: 1 });
});

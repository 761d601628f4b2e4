import { EventEmitter, on, once } from 'node:events';
import { extendSchema, parse } from 'graphql';
import { createClient } from 'graphql-ws';
import { WebSocket } from 'ws';
import { eventually } from '../support/eventually';
import { bearer, cleanUp, onCleanUp, openApp, SECRET, sign, start, type Running } from './harness';

let server: Running;
const auth = { jwt: { secret: SECRET }, tenantClaim: 'org' };
beforeAll(async () => void (server = await start({ auth })));
afterAll(cleanUp);

const socketUrl = ({ url }: Running) => url.replace('http', 'ws');

function connect(to: Running, connectionParams?: Record<string, unknown>) {
  let closed!: (event: any) => void;
  const whenClosed = new Promise<any>((resolve) => (closed = resolve));
  const options = {
    webSocketImpl: WebSocket,
    connectionParams,
    retryAttempts: 0,
    lazy: false,
    onNonLazyError: () => undefined,
  };
  const client = createClient({ url: socketUrl(to), ...options, on: { closed } });
  onCleanUp(async () => Promise.resolve(client.dispose()).catch(() => undefined));
  const ask = async (query: string, extensions?: any) =>
    (await client.iterate({ query, extensions }).next()).value;
  return { client, ask, whenClosed };
}

test('runs queries and mutations as the caller in the connection parameters', async () => {
  const { ask } = connect(server, bearer(await sign({ sub: 'u1', org: 'acme' })));
  expect(await ask('{ caller }')).toEqual({ data: { caller: 'u1/acme' } });
  const create = () =>
    ask('mutation { createShelf(data: { name: "a" }) { id } }', { idempotencyKey: 'k' });
  expect(await create()).toEqual(await create());
  expect((await server.ask('{ shelves { name } }')).data).toEqual({ shelves: [{ name: 'a' }] });
});

test('has the limits, codes and masking of HTTP', async () => {
  const { ask } = connect(server);
  await expect(ask('{ nothing }')).rejects.toMatchObject([
    { extensions: { code: 'BAD_USER_INPUT' } },
  ]);
  await expect(ask(`{ ${'a '.repeat(60_000)} }`)).rejects.toMatchObject([
    { extensions: { code: 'LIMIT_EXCEEDED' } },
  ]);
  expect((await ask('{ broken }')).errors[0].message).toMatch(/^Internal server error/);
  await expect(ask(`{ a } #${'x'.repeat(3_000_000)}`)).rejects.toBeDefined();
  expect(await connect(server).ask('{ caller }')).toEqual({ data: { caller: 'nobody/null' } });
});

test('keeps the digits of large numbers', async () => {
  const socket = new WebSocket(socketUrl(server), 'graphql-transport-ws');
  await once(socket, 'open');
  socket.send('{"type":"connection_init"}');
  await once(socket, 'message');
  const query =
    'mutation($n: BigInt) { createShelf(data: { name: \\"n\\", serial: $n }) { serial } }';
  socket.send(
    `{"type":"subscribe","id":"1","payload":{"query":"${query}","variables":{"n":9007199254740993}}}`,
  );
  expect(String(await once(socket, 'message'))).toContain('"serial":"9007199254740993"');
  socket.close();
});

test('a bad token is refused, and an expired one ends the socket', async () => {
  expect((await connect(server, bearer('abc')).whenClosed).code).toBe(4403);
  const { whenClosed } = connect(
    server,
    bearer(await sign({ sub: 'u1', exp: Math.floor(Date.now() / 1000) + 3 })),
  );
  expect(await whenClosed).toMatchObject({ code: 4403, reason: 'The token has expired' });
});

test('pages of other origins cannot connect', async () => {
  const open = (origin: string) =>
    new WebSocket(socketUrl(server), 'graphql-transport-ws', { origin });
  await expect(once(open('https://other.example'), 'open')).rejects.toThrow('403');
  const own = open(new URL(server.url).origin);
  await once(own, 'open');
  own.close();
});

test("carries the API's events, and releases their source when the client leaves", async () => {
  const ticks = new EventEmitter();
  const schema = extendSchema(
    (await openApp()).app.schema,
    parse('type Ticks { tick: Int } extend schema { subscription: Ticks }'),
  );
  const subscribe = async () => {
    const events = on(ticks, 'tick');
    const stream = {
      next: () =>
        events.next().then(({ done, value }) => ({
          done,
          value: done ? undefined : { data: { tick: value[0] } },
        })),
      return: () => events.return!(),
      [Symbol.asyncIterator]: () => stream,
    };
    return stream;
  };
  const live = await start({ limits: { maxSocketOperations: 1 } }, 'serve', { schema, subscribe });
  const query = 'subscription { tick }';
  expect((await live.ask(query)).message).toContain('WebSocket');
  for (const leave of ['complete', 'close']) {
    const { client, ask } = connect(live);
    const events = client.iterate({ query });
    await eventually(() => expect(ticks.listenerCount('tick')).toBe(1));
    ticks.emit('tick', 7);
    expect((await events.next()).value).toEqual({ data: { tick: 7 } });
    await expect(ask(query)).rejects.toMatchObject([{ extensions: { code: 'LIMIT_EXCEEDED' } }]);
    await (leave === 'complete' ? events.return!() : client.dispose());
    await eventually(() => expect(ticks.listenerCount('tick')).toBe(0));
  }
});

import { once } from 'node:events';
import { Column, Entity, Key } from 'storeweave';
import { WebSocket } from 'ws';
import { bytesInUse } from '../../src/query/memory/account';
import { eventually } from '../support/eventually';
import { freshStore } from '../support/stores';
import { cleanUp, onCleanUp, start, type Running } from './harness';

@Entity({ store: 'main', access: 'public', changes: true })
class Post {
  @Key('int') id!: number;
  @Column('string') text!: string;
}

const MB = 2 ** 20;
const WATCH =
  'subscription($text: String) { postChanged(where: { text: { neq: $text } }) { node { id text } } }';

async function serve(limits: object = {}) {
  const stores = { main: (await freshStore('sqlite')).url };
  return start({ entities: [Post], resolvers: [], stores, limits });
}

async function connect({ url }: Running, payload?: object) {
  const socket = new WebSocket(url.replace('http', 'ws'), 'graphql-transport-ws');
  onCleanUp(async () => socket.terminate());
  const received: any[] = [];
  socket.on('message', (data) => received.push(JSON.parse(String(data))));
  await once(socket, 'open');
  socket.on('error', () => undefined);
  const closed = new Promise<string>((resolve) =>
    socket.once('close', (code, reason) => resolve(`${code} ${String(reason)}`)),
  );
  const send = (message: object) => socket.send(JSON.stringify(message));
  send({ type: 'connection_init', payload });
  await Promise.race([once(socket, 'message'), closed]);
  let count = 0;
  const subscribe = (query: string, variables?: object) => {
    const id = String(count++);
    send({ type: 'subscribe', id, payload: { query, variables } });
    return id;
  };
  const answerTo = (id: string) =>
    eventually(
      () => {
        const answer = received.find((message) => message.id === id);
        expect(answer).toBeDefined();
        return answer;
      },
      { intervalMs: 5 },
    );
  /** Resolves once the server has read all that was sent before. */
  const roundTrip = () => answerTo(subscribe('{ __typename }'));
  const refusals = () =>
    received.filter(({ type }) => type === 'error').map(({ payload: [error] }) => error);
  return { socket, received, closed, send, subscribe, answerTo, roundTrip, refusals };
}

const refusedBy = (limit: string) => ({
  message: expect.stringContaining(limit),
  extensions: { code: 'LIMIT_EXCEEDED' },
});

afterEach(async () => {
  await cleanUp();
  await eventually(() => expect(bytesInUse()).toBe(0));
});

test('by default a socket keeps some large variables, and is refused more until it completes one', async () => {
  const client = await connect(await serve());
  const text = (index: number) => ({ text: String(index).padEnd(MB) });
  const ids = Array.from({ length: 20 }, (_, index) => client.subscribe(WATCH, text(index)));
  await client.answerTo(ids[19]!);
  expect(client.refusals()).toMatchObject(Array(5).fill(refusedBy('maxSocketBytes')));
  const full = bytesInUse();
  client.send({ type: 'complete', id: ids[0] });
  await eventually(() => expect(bytesInUse()).toBeLessThan(full - MB));
  client.subscribe(WATCH, text(20));
  expect(await client.roundTrip()).toMatchObject({ type: 'next' });
  expect(client.refusals()).toHaveLength(5);
});

test('many small values, documents and connection parameters count', async () => {
  const server = await serve({ maxSocketBytes: MB });
  const client = await connect(server);
  const listed = 'subscription($ids: [Int]) { postChanged(where: { id: { in: $ids } }) { kind } }';
  await client.answerTo(client.subscribe(listed, { ids: Array(10_000).fill(1) }));
  await client.answerTo(client.subscribe(listed.replace('$ids }', `[${'1 '.repeat(5000)}] }`)));
  expect(client.refusals()).toMatchObject(Array(2).fill(refusedBy('maxSocketBytes')));
  expect(await (await connect(server, { padding: 'x'.repeat(MB) })).closed).toBe(
    '1013 LIMIT_EXCEEDED',
  );
});

test('all sockets together are bounded, and the large ones are refused first', async () => {
  const server = await serve({ maxTotalSocketBytes: 8 * MB });
  const refusals = [];
  for (let index = 0; index < 10; index++) {
    const client = await connect(server);
    client.subscribe(WATCH, { text: String(index).padEnd(MB / 4) });
    await client.roundTrip();
    refusals.push(...client.refusals());
  }
  expect(refusals).toMatchObject(Array(5).fill(refusedBy('maxTotalSocketBytes')));
  expect(await (await connect(server)).roundTrip()).toMatchObject({ type: 'next' });
  expect((await server.ask('{ posts { id } }')).data).toEqual({ posts: [] });
});

test('so is the number of idle sockets', async () => {
  const server = await serve({ maxTotalSocketBytes: 200_000 });
  const openAll = async () => {
    for (let index = 0; index < 30; index++) await connect(server);
  };
  await expect(openAll()).rejects.toThrow('503');
});

test('a message that is never finished counts', async () => {
  const client = await connect(await serve({ maxTotalSocketBytes: MB }));
  client.socket.send('x'.repeat(1.5 * MB), { fin: false });
  expect(await client.closed).toMatch(/^(1013|1006)/);
});

test('a client that sends and does not read is dropped', async () => {
  const client = await connect(await serve({ maxSocketBytes: 4 * MB }));
  client.socket.pause();
  const payload = { padding: 'x'.repeat(MB / 8) };
  await eventually(
    () => {
      for (let index = 0; index < 10; index++) client.send({ type: 'ping', payload });
      expect(client.socket.readyState).not.toBe(WebSocket.OPEN);
    },
    { intervalMs: 10 },
  );
});

test('events that wait for a client count, and it can resume after the refusal', async () => {
  const server = await serve({ maxSocketBytes: 2 * MB });
  const client = await connect(server);
  const query =
    'subscription($after: String) { postChanged(after: $after) { cursor node { id text } } }';
  client.subscribe(query, { after: await server.app.changes(Post).end() });
  await server.app.transact((session) => {
    for (let id = 0; id < 12; id++) session.create(Post, { id, text: 'x'.repeat(MB / 4) });
  });
  const events = () => client.received.flatMap(({ payload }) => payload?.data?.postChanged ?? []);
  const errors = () => client.received.flatMap(({ payload }) => payload?.errors ?? []);
  await eventually(() => expect(errors()).toMatchObject([refusedBy('maxSocketBytes')]));
  client.subscribe(query, { after: events().at(-1).cursor });
  await eventually(() => expect(events()).toHaveLength(12));
  expect(new Set(events().map(({ node }) => node.id)).size).toBe(12);
});

import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Server } from 'node:net';
import { eventually } from './eventually';
import { startProxy, type StoreProxy } from './proxy';

let echo: Server;
let proxy: StoreProxy;
let received: string[];

beforeEach(async () => {
  received = [];
  echo = createServer((socket) => {
    socket.on('error', () => undefined);
    socket.on('data', (bytes) => received.push(String(bytes))).pipe(socket);
  }).listen(0, '127.0.0.1');
  await once(echo, 'listening');
  proxy = await startProxy(
    `echo://me:secret@127.0.0.1:${(echo.address() as AddressInfo).port}/db?prefix=a:`,
  );
});

afterEach(async () => {
  await proxy.close();
  echo.close();
});

function openClient() {
  const socket = connect(Number(new URL(proxy.url).port), '127.0.0.1').on('error', () => undefined);
  const closed = new Promise<'closed'>((resolve) => socket.once('close', () => resolve('closed')));
  const ask = (text: string) => {
    socket.write(text);
    return Promise.race([
      closed,
      new Promise((resolve) => socket.once('data', (reply) => resolve(String(reply)))),
    ]);
  };
  return { ask, closed };
}

test('changes only the address in the URL', () => {
  expect(proxy.url).toMatch(/^echo:\/\/me:secret@127\.0\.0\.1:\d+\/db\?prefix=a:$/);
});

test('cut ends open connections and admits new ones', async () => {
  const client = openClient();
  expect(await client.ask('a')).toBe('a');
  proxy.cut();
  await client.closed;
  expect(await openClient().ask('b')).toBe('b');
});

test('refuse turns connections away until it is switched off', async () => {
  proxy.refuse(true);
  expect(await openClient().ask('a')).toBe('closed');
  proxy.refuse(false);
  expect(await openClient().ask('b')).toBe('b');
  expect(received).toEqual(['b']);
});

test('blackhole loses requests and leaves untouched connections alone', async () => {
  const [idle, busy] = [openClient(), openClient()];
  await idle.ask('a');
  await busy.ask('b');
  proxy.blackhole(true);
  let outcome: unknown;
  void busy.ask('lost').then((result) => (outcome = result));
  await eventually(() => {
    proxy.blackhole(false);
    proxy.blackhole(true);
    expect(outcome).toBe('closed');
  });
  proxy.blackhole(false);
  expect(await idle.ask('c')).toBe('c');
  expect(received).toEqual(['a', 'b', 'c']);
});

test('dropReplyTo delivers one matching request and loses its reply', async () => {
  const dropped = proxy.dropReplyTo((request) => request.includes('COMMIT'));
  const client = openClient();
  expect(await client.ask('BEGIN')).toBe('BEGIN');
  expect(await client.ask('COMMIT')).toBe('closed');
  await dropped;
  expect(received).toEqual(['BEGIN', 'COMMIT']);
  expect(await openClient().ask('COMMIT')).toBe('COMMIT');
});

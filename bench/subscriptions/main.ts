import { fork } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createClient, type Client } from 'graphql-ws';
import { SignJWT } from 'jose';
import { WebSocket } from 'ws';
import type { Usage } from './server';

const SUBSCRIBERS = [1, 1000];
const WARM_UP = 10;
const WRITES = 100;
/** Every run writes at the same pace, so that each has the same number of idle polls. */
const INTERVAL_MS = 400;
const TIMEOUT_MS = 300_000;
const QUERY = 'subscription { trackChanged { kind cursor node { id name album { title } } } }';

const secret = randomBytes(32).toString('hex');
const tokenOf = (sub: string): Promise<string> =>
  new SignJWT({ sub }).setProtectedHeader({ alg: 'HS256' }).sign(Buffer.from(secret));

interface Event {
  readonly trackChanged: {
    readonly node: { readonly id: number; readonly album: { readonly title: string } };
  };
}

/**
 * One server on a fresh SQLite file, and a socket for each subscriber, every one a different user.
 */
async function measure(subscribers: number, directory: string): Promise<Record<string, number>> {
  const file = path.join(directory, `${subscribers}.db`);
  const server = fork(path.join(__dirname, 'server.ts'), [`sqlite:${file}`, secret]);
  server.once('exit', (code) => code === 0 || fail('The server failed.'));
  const answer = async (): Promise<Usage> => (await once(server, 'message'))[0] as Usage;
  const usage = (): Promise<Usage> => (server.send('usage'), answer());
  const { url } = await answer();

  const arrivals = Array.from({ length: WARM_UP + WRITES }, (): number[] => []);
  const clients: Client[] = [];
  for (let index = 0; index < subscribers; index++) {
    const connectionParams = { token: await tokenOf(`user${index}`) };
    const client = createClient({
      url: url.replace('http', 'ws'),
      webSocketImpl: WebSocket,
      connectionParams,
    });
    let expected = 0;
    client.subscribe<Event>(
      { query: QUERY },
      {
        next({ data }) {
          const node = data?.trackChanged.node;
          if (node?.id !== expected || node.album.title !== 'One') {
            fail(`A subscriber missed event ${expected}.`);
          }
          arrivals[expected++]?.push(performance.now());
        },
        error: (error) => fail(`A subscription failed: ${JSON.stringify(error)}`),
        complete: () => undefined,
      },
    );
    clients.push(client);
    if (index % 100 === 99 || index === subscribers - 1) {
      while ((await usage()).subscribed <= index) await sleep(20);
    }
  }

  const headers = {
    'content-type': 'application/json',
    authorization: `Bearer ${await tokenOf('writer')}`,
  };
  const write = async (id: number): Promise<number> => {
    const query = `mutation { createTrack(data: { id: ${id}, name: "Track ${id}", albumId: 1 }) { id } }`;
    const sentAt = performance.now();
    const reply = await (
      await fetch(url, { method: 'POST', headers, body: JSON.stringify({ query }) })
    ).text();
    if (reply.includes('"errors"')) fail(reply);
    while ((arrivals[id] as number[]).length < subscribers) await sleep(5);
    await sleep(Math.max(0, sentAt + INTERVAL_MS - performance.now()));
    return ((arrivals[id] as number[]).at(-1) as number) - sentAt;
  };
  for (let id = 0; id < WARM_UP; id++) await write(id);
  const before = await usage();
  const times: number[] = [];
  for (let id = WARM_UP; id < WARM_UP + WRITES; id++) times.push(await write(id));
  const after = await usage();
  await Promise.all(clients.map(async (client) => client.dispose()));
  server.disconnect();
  await once(server, 'exit');

  const readsOf = (isFeed: boolean): number =>
    Object.entries(after.reads)
      .filter(([table]) => table.startsWith('storeweave_') === isFeed)
      .reduce((sum, [table, count]) => sum + count - (before.reads[table] ?? 0), 0);
  times.sort((left, right) => left - right);
  const percentile = (share: number): number =>
    Math.round(times[Math.ceil(share * WRITES) - 1] as number);
  return {
    subscribers,
    'entity reads': readsOf(false),
    'own-table reads': readsOf(true),
    'median ms': percentile(0.5),
    'p95 ms': percentile(0.95),
    'server CPU ms a change': Math.round((after.cpuMs - before.cpuMs) / WRITES),
    'server MB': Math.round(after.rssBytes / 2 ** 20),
    load: Number(os.loadavg()[0]?.toFixed(1)),
  };
}

function fail(message: string): never {
  console.error(message);
  process.exit(1);
}

async function main(): Promise<void> {
  setTimeout(() => fail('The benchmark did not finish in time.'), TIMEOUT_MS).unref();
  const directory = await mkdtemp(path.join(os.tmpdir(), 'storeweave-bench-'));
  try {
    const rows = [];
    for (const subscribers of SUBSCRIBERS) rows.push(await measure(subscribers, directory));
    console.log(
      `${WRITES} changes; times run from sending the mutation until the last subscriber has its event.`,
    );
    console.log(
      `Node ${process.version}, ${os.availableParallelism()} cores of ${os.cpus()[0]?.model}`,
    );
    console.table(rows);
  } finally {
    await rm(directory, { recursive: true, force: true });
  }
}

void main();

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { clientOf } from '../server/client';
import { oversized, times } from '../server/oversized';
import { eventually } from '../support/eventually';
import { cleanUpProjects, launchServer, project, run, writeFiles } from './run-cli';

jest.setTimeout(180_000);
afterAll(cleanUpProjects);

const CONFIG = `import { existsSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Column, defineConfig, Entity, Int, Key, ManyToOne, OneToMany, Query, Resolver } from 'storeweave';

@Entity({ access: 'public' }) class Shelf {
  @Key('int') id;
  @OneToMany(() => Book, { by: 'shelfId' }) books;
}
@Entity({ access: 'public' }) class Book {
  @Key('int') id;
  @Column('int') shelfId;
  @ManyToOne(() => Shelf, { by: 'shelfId' }) shelf;
}
@Resolver() class Probes {
  @Query(() => Int) pid() { return process.pid; }
  @Query(() => Int) async held() {
    writeFileSync('reached', '');
    while (!existsSync('released')) await sleep(20);
    return 1;
  }
}
export default defineConfig({
  entities: [Shelf, Book],
  resolvers: [Probes],
  stores: { main: 'sqlite:main.db' },
  seed(session) {
    session.create(Shelf, { id: 1 });
    for (let id = 1; id <= 500; id++) session.create(Book, { id, shelfId: 1 });
  },
});`;

let folder: string;
beforeAll(async () => {
  folder = project({ 'storeweave.config.ts': CONFIG });
  await (await launchServer(folder, ['dev'])).stop();
});

describe('with 256 MB of heap', () => {
  let server: Awaited<ReturnType<typeof launchServer>>;
  beforeAll(
    async () =>
      void (server = await launchServer(folder, ['serve'], {
        NODE_OPTIONS: '--max-old-space-size=256',
      })),
  );

  test.each(oversized)('refuses %s', async (_, body, says) => {
    expect(await clientOf(server.url).post(body)).toMatchObject({
      code: 'LIMIT_EXCEEDED',
      message: expect.stringContaining(says),
    });
  });

  test.each([
    [
      'repeated arguments after many lines',
      { query: `${'\n'.repeat(800_000)}{ shelf(${'id: 1 '.repeat(10_000)}) { id } }` },
    ],
    [
      'a large variable with many faults',
      {
        query: 'query($w: ShelfWhere) { shelves(where: $w) { id } }',
        variables: {
          w: Object.fromEntries(Array.from({ length: 100_000 }, (_, n) => [`field${n}`, n])),
        },
      },
    ],
  ])('gives a short answer to %s', async (_, body) => {
    const { code, json } = await clientOf(server.url).post(body);
    expect(code).toBe('BAD_USER_INPUT');
    expect(JSON.stringify(json).length).toBeLessThan(200_000);
  });

  test.each([
    ['lists', 'shelf { books { shelf { books { id } } } }'],
    [
      'connections',
      'shelf { booksConnection(first: 500) { nodes { shelf { books(limit: 1) { id } } } } }',
    ],
    ['aliased relations', `shelf { books { ${times(250, (n) => `s${n}: shelf { id }`)} } }`],
  ])('refuses an answer whose %s outgrow its estimate', async (_, selection) => {
    const { message } = await clientOf(server.url).ask(`{ shelves { books { ${selection} } } }`);
    expect(message).toContain('maxAnswerRows');
  });

  test('a second server names the port that is in use', async () => {
    expect((await clientOf(server.url).get('/healthz')).status).toBe(200);
    const { code, stderr } = await run(folder, ['serve'], { PORT: new URL(server.url).port });
    expect([code, stderr]).toEqual([1, expect.stringContaining('the port is in use')]);
  });

  test('answers the request in flight after SIGTERM, and has logged only JSON', async () => {
    const answer = clientOf(server.url).ask('{ held }', {}, { 'x-request-id': 'last' });
    await eventually(() => expect(existsSync(join(folder, 'reached'))).toBe(true));
    const ended = server.stop();
    await eventually(() => expect(server.output.stdout).toContain('Stopping'));
    writeFiles(folder, { released: '' });
    expect((await answer).data).toEqual({ held: 1 });
    const { code, stdout } = await ended;
    expect(code).toBe(0);
    const lines = stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(lines).toContainEqual(
      expect.objectContaining({ level: 'info', requestId: 'last', code: 'OK' }),
    );
  });
});

test('workers share the port and their metrics, and a dead one is replaced', async () => {
  const { url, output, stop } = await launchServer(folder, ['serve', '--workers', '2']);
  const { ask, get } = clientOf(url);
  const pids = new Set<number>();
  let asked = 0;
  const meet = (count: number) =>
    eventually(
      async () => {
        const answers = await Promise.all(
          [1, 2, 3].map(() => ask('{ pid }', {}, { connection: 'close' })),
        );
        for (const { data } of answers) pids.add(data.pid);
        asked += answers.length;
        expect(pids.size).toBe(count);
      },
      { timeoutMs: 60_000, intervalMs: 200 },
    );
  await meet(2);
  expect(await (await get('/metrics')).text()).toContain(
    `storeweave_requests_total{type="query",code="OK"} ${asked}\n`,
  );
  process.kill([...pids][0]!, 'SIGKILL');
  await eventually(() => expect(output.stdout).toContain('is being replaced'));
  await meet(3);
  expect((await stop()).code).toBe(0);
});

import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createClient } from 'graphql-ws';
import {
  Arg,
  Column,
  Computed,
  Ctx,
  Entity,
  Int,
  Key,
  ManyToOne,
  Mutation,
  OneToMany,
  Query,
  Resolver,
} from 'storeweave';
import { WebSocket } from 'ws';
import { eventually } from '../support/eventually';
import { freshStore, hasStores, describeWith } from '../support/stores';
import { cleanUp, onCleanUp, start } from './harness';

@Entity({ store: 'main', access: 'public' })
class Topic {
  @Key('int') id!: number;
  @OneToMany(() => Note, { by: 'topicId' }) notes!: any;
}

@Entity({ store: 'main', access: 'public', changes: true })
class Note {
  @Key('int') id!: number;
  @Column('string') text!: string;
  @Column('int') topicId!: number;
  @Computed('decimal', 'id / 4', { scale: 2 }) quarter!: string;
  @ManyToOne(() => Topic, { by: 'topicId' }) topic!: any;
}

const ENDLESS =
  'WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT 1 - i FROM n) SELECT count(*) AS count FROM n';
const seen = { started: 0, stopped: 0 };

async function runRaw(session: any, text: string): Promise<number> {
  seen.started++;
  try {
    return Number((await session.raw('main', text, [], { bypassRules: true }))[0].count);
  } finally {
    seen.stopped++;
  }
}

@Resolver()
class Raw {
  @Query(() => Int) count(@Arg('text', () => String) text: string, @Ctx() { session }: any) {
    return runRaw(session, text);
  }

  @Mutation(() => Int) writeAndCount(
    @Arg('id', () => Int) id: number,
    @Arg('text', () => String) text: string,
    @Ctx() { session }: any,
  ) {
    session.create(Topic, { id });
    return runRaw(session, text);
  }
}

const NOTES = 20_000;
const COUNT = 'query($text: String!) { count(text: $text) }';
const WRITE = 'mutation($id: Int!, $text: String!) { writeAndCount(id: $id, text: $text) }';
const COUNT_TOPICS = 'SELECT count(*) AS count FROM topic';

async function serve(kind: 'sqlite' | 'duckdb', maxRequestMs: number) {
  const stores = { main: (await freshStore(kind)).url };
  const server = await start({
    entities: [Topic, Note],
    resolvers: [Raw],
    stores,
    limits: { maxRequestMs },
  });
  await server.app.transact(async (session) => {
    await session.raw('main', 'INSERT INTO topic VALUES (1)');
    const numbers = `WITH RECURSIVE d(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM d WHERE i < 199)`;
    const rows = `SELECT a.i * 200 + b.i + 1, 'Note ' || (a.i * 200 + b.i + 1), 1 FROM d a, d b WHERE a.i < 100`;
    await session.raw('main', `INSERT INTO note ${numbers} ${rows}`);
  });
  return server;
}

/** Sends a request that is left to run, once its statement has started. */
async function begin(url: string, query: string, variables: object) {
  const { started } = seen;
  const leave = new AbortController();
  const body = JSON.stringify({ query, variables });
  const headers = { 'content-type': 'application/json' };
  fetch(url, { method: 'POST', headers, body, signal: leave.signal }).catch(() => undefined);
  await eventually(() => expect(seen.started).toBeGreaterThan(started));
  return leave;
}

const allStopped = () => eventually(() => expect(seen.stopped).toBe(seen.started));

/** The SQLite processes that this one has started and that are still there. */
function children(parent = process.pid): number[] {
  const lines = execFileSync('ps', ['-A', '-ww', '-o', 'pid=,ppid=,args='], {
    encoding: 'utf8',
  }).split('\n');
  return lines
    .map((line) => line.trim().split(/\s+/))
    .filter((words) => Number(words[1]) === parent && words.join(' ').includes('sqlite/child/main'))
    .map(([pid]) => Number(pid));
}

afterEach(cleanUp);

for (const kind of (['sqlite', 'duckdb'] as const).filter((one) => hasStores(one))) {
  describe(`slow statements on ${kind}`, () => {
    test('are stopped at maxRequestMs, and a mutation is rolled back', async () => {
      const { ask } = await serve(kind, 1000);
      const answers = await Promise.all([
        ask(COUNT, { text: ENDLESS }),
        ask(WRITE, { id: 2, text: ENDLESS }),
      ]);
      for (const { code, message } of answers) {
        expect([code, message]).toEqual([
          'LIMIT_EXCEEDED',
          expect.stringContaining('maxRequestMs'),
        ]);
      }
      await allStopped();
      await ask('mutation { createTopic(data: { id: 3 }) { id } }');
      expect((await ask('{ topics { id } }')).data).toEqual({ topics: [{ id: 1 }, { id: 3 }] });
    });

    test('hold up nobody, and are stopped when their clients go', async () => {
      const { url, ask, get } = await serve(kind, 600_000);
      const clients = [await begin(url, WRITE, { id: 2, text: ENDLESS })];
      // With the mutation, as many as Node.js has threads for DuckDB.
      for (let count = 0; count < (kind === 'duckdb' ? 3 : 1); count++) {
        clients.push(await begin(url, COUNT, { text: ENDLESS }));
      }
      const { stopped } = seen;
      expect((await get('/healthz')).status).toBe(200);
      expect((await ask('{ note(id: 7) { text } }')).data).toEqual({ note: { text: 'Note 7' } });
      expect(seen.stopped).toBe(stopped);
      for (const client of clients) client.abort();
      await allStopped();
      expect((await ask(WRITE, { id: 3, text: COUNT_TOPICS })).data).toEqual({ writeAndCount: 2 });
      expect((await ask('{ topics { id } }')).data).toEqual({ topics: [{ id: 1 }, { id: 3 }] });
    });

    test('are stopped when a WebSocket client completes their operation', async () => {
      const { url } = await serve(kind, 600_000);
      const client = createClient({
        url: url.replace('http', 'ws'),
        webSocketImpl: WebSocket,
        lazy: false,
      });
      onCleanUp(async () => client.dispose());
      const { started } = seen;
      const sink = { next: () => undefined, error: () => undefined, complete: () => undefined };
      const complete = client.subscribe({ query: COUNT, variables: { text: ENDLESS } }, sink);
      await eventually(() => expect(seen.started).toBeGreaterThan(started));
      complete();
      await allStopped();
    });
  });
}

describeWith('sqlite')('slow generated reads on SQLite', () => {
  const nested = (depth: number): object =>
    depth === 0
      ? { text: { contains: 'absent' } }
      : { topic: { notes: { some: nested(depth - 1) } } };

  test('are stopped, whether they list, sort or count', async () => {
    const { ask, get } = await serve('sqlite', 1500);
    const order: string[] = [];
    const answers = [
      'notes(where: $where) { id }',
      'notesConnection(where: $where, orderBy: { text: DESC }) { totalCount }',
    ].map((field) =>
      ask(`query($where: NoteWhere) { ${field} }`, { where: nested(3) }).finally(() =>
        order.push('slow'),
      ),
    );
    await eventually(() => expect(children().length).toBeGreaterThan(0));
    await get('/healthz').then(() => order.push('health'));
    for (const { message } of await Promise.all(answers)) expect(message).toContain('maxRequestMs');
    expect(order).toEqual(['health', 'slow', 'slow']);
    await eventually(() => expect(children()).toEqual([]));
  });

  test("are stopped in a subscription's filter", async () => {
    const { app, url } = await serve('sqlite', 1000);
    const client = createClient({ url: url.replace('http', 'ws'), webSocketImpl: WebSocket });
    onCleanUp(async () => client.dispose());
    const query =
      'subscription($where: NoteWhere, $after: String) { noteChanged(where: $where, after: $after) { kind } }';
    const events = client.iterate({
      query,
      variables: { where: nested(4), after: await app.changes(Note).end() },
    });
    await app.transact((session) => void session.create(Note, { id: 0, text: 'new', topicId: 1 }));
    expect((await events.next()).value.errors[0].extensions.code).toBe('LIMIT_EXCEEDED');
  });

  test('give the same rows from a child process, which closing ends', async () => {
    const { ask, app, server } = await serve('sqlite', 600_000);
    expect((await ask('{ note(id: 7) { id } topics { id } }')).data).toEqual({
      note: { id: 7 },
      topics: [{ id: 1 }],
    });
    expect(children()).toEqual([]);
    const names = Array.from({ length: 15_000 }, (_, index) => `NOTE ${index + 10_001}`);
    const count = 'query($where: NoteWhere) { notesConnection(where: $where) { totalCount } }';
    const listed = await ask(count, { where: { text: { in: names, ignoreCase: true } } });
    expect(listed.data.notesConnection.totalCount).toBe(NOTES / 2);

    // So long a statement never starts on the main thread.
    const or = [
      ...Array.from({ length: 1000 }, (_, index) => ({ id: { lt: -index } })),
      { quarter: { eq: '1.25' } },
    ];
    const found = await ask('query($where: NoteWhere) { notes(where: $where) { id quarter } }', {
      where: { or },
    });
    expect(found.data).toEqual({ notes: [{ id: 5, quarter: '1.25' }] });

    const session = app.session({ signal: new AbortController().signal });
    let streamed = 0;
    for await (const _ of session.iterate(Note, {
      where: { text: { endsWith: '' } },
      orderBy: { text: 'DESC' },
    })) {
      streamed++;
    }
    expect(streamed).toBe(NOTES);
    await expect(session.raw('main', 'INSERT INTO topic VALUES (1)')).rejects.toMatchObject({
      code: 'UNIQUE_VIOLATION',
    });
    await session.close();

    expect(children()).not.toEqual([]);
    await server.close();
    await app.close();
    expect(children()).toEqual([]);
  });

  test('do not outlive a server that is killed', async () => {
    const script = `
      const store = require('./src/stores/connect').connect('main', { url: process.argv[1], directory: '.' });
      store.open({ name: 'main', entities: [], leaseMs: 30000, lockTimeoutMs: 1000 }).then(async () => {
        await store.structure.createNamespace();
        const context = { signal: new AbortController().signal };
        await store.raw('SELECT 1', [], context);
        store.raw(${JSON.stringify(ENDLESS)}, [], context);
        setTimeout(() => console.log('running'), 100);
      });`;
    const parent = spawn(process.execPath, [
      '--import',
      'tsx',
      '-e',
      script,
      (await freshStore('sqlite')).url,
    ]);
    onCleanUp(async () => parent.kill('SIGKILL'));
    await once(parent.stdout, 'data');
    expect(children(parent.pid)).toHaveLength(1);
    // The child shares its parent's standard error, which closes only when both are gone.
    const closed = once(parent.stderr.resume(), 'close');
    parent.kill('SIGKILL');
    await closed;
  });
});

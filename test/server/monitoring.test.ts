import { trace } from '@opentelemetry/api';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import { eventually } from '../support/eventually';
import { startProxy } from '../support/proxy';
import { describeWith, freshStore } from '../support/stores';
import { cleanUp, hold, onCleanUp, Shelf, start } from './harness';

afterAll(cleanUp);

test('counts and logs operations and commits', async () => {
  const { ask, get, logs } = await start();
  const mutation =
    'mutation Add($name: String!) { createShelf(data: { name: $name, books: { create: [{}] } }) { id } }';
  await ask(mutation, { name: 'private' }, { 'x-request-id': 'abc-1' });
  await ask('{ nothing }');
  const lines = (await (await get('/metrics')).text()).split('\n');
  expect(lines).toEqual(
    expect.arrayContaining([
      'storeweave_requests_total{type="mutation",code="OK"} 1',
      'storeweave_requests_total{type="query",code="BAD_USER_INPUT"} 1',
      'storeweave_commits_total 1',
      'storeweave_inserts_total 2',
    ]),
  );
  expect(logs).toContainEqual(
    expect.objectContaining({ requestId: 'abc-1', operation: 'Add', code: 'OK' }),
  );
  expect(JSON.stringify(logs)).not.toContain('private');
});

test('traces an operation and its store calls once a provider is registered', async () => {
  const { ask } = await start();
  const exporter = new InMemorySpanExporter();
  trace.setGlobalTracerProvider(
    new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }),
  );
  await ask('query Both { shelves { id } books { id } }').finally(() => trace.disable());
  const spans = exporter.getFinishedSpans();
  const root = spans.find(({ name }) => name === 'query Both')!;
  const children = spans.filter(
    (span) => span.parentSpanContext?.spanId === root.spanContext().spanId,
  );
  expect(children.map(({ name }) => name).sort()).toEqual(['store main', 'store other']);
});

test('counts the loads of each batch', async () => {
  const { ask, get } = await start();
  await ask(
    'mutation { createShelves(data: [{ name: "a" }, { name: "b" }, { name: "c" }]) { id } }',
  );
  const loads = async () =>
    Number(/storeweave_loader_batch_size_sum (\d+)/.exec(await (await get('/metrics')).text())![1]);
  const before = await loads();
  await ask('{ shelves { books { id } } }');
  expect((await loads()) - before).toBe(3);
});

test('traces the phases of a commit across stores', async () => {
  const { ask } = await start();
  const exporter = new InMemorySpanExporter();
  trace.setGlobalTracerProvider(
    new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }),
  );
  await ask(
    'mutation { createShelf(data: { name: "a", books: { create: [{}] } }) { id } }',
  ).finally(() => trace.disable());
  const phases = exporter.getFinishedSpans().filter(({ name }) => name.startsWith('commit.'));
  expect(phases.map(({ name }) => name)).toEqual([
    'commit.prepare',
    'commit.decide',
    'commit.apply',
  ]);
});

test('closing lets a request in flight commit and answer', async () => {
  const { app, ask, server, get } = await start();
  let release!: () => void;
  Object.assign(hold, { reached: 0, until: new Promise<void>((resolve) => (release = resolve)) });
  const answer = ask('mutation { heldWrite }');
  await eventually(() => expect(hold.reached).toBe(1));
  const closed = server.close();
  await expect(get('/healthz')).rejects.toThrow();
  release();
  expect((await answer).data).toEqual({ heldWrite: 1 });
  await closed;
  expect(await app.transact((session) => session.count(Shelf))).toBe(1);
});

describeWith('postgres')('with a store that goes away', () => {
  test('/readyz names it, and only the requests that need it fail', async () => {
    const proxy = await startProxy((await freshStore('postgres')).url);
    onCleanUp(() => proxy.close());
    const { ask, get } = await start({
      stores: { main: (await freshStore('sqlite')).url, other: proxy.url },
    });
    expect(await (await get('/readyz')).json()).toEqual({
      ready: true,
      stores: { main: 'up', other: 'up' },
    });
    expect(await (await get('/metrics')).text()).toContain(
      'storeweave_pool_connections{store="other",state="idle"}',
    );

    await proxy.refuse(true);
    proxy.cut();
    const down = await get('/readyz');
    expect([down.status, await down.json()]).toEqual([
      503,
      { ready: false, stores: { main: 'up', other: 'down' } },
    ]);
    expect((await get('/healthz')).status).toBe(200);
    expect((await ask('{ books { id } }')).code).toBe('STORE_UNAVAILABLE');
    expect((await ask('{ shelves { id } }')).data).toEqual({ shelves: [] });

    await proxy.refuse(false);
    await eventually(async () => expect((await get('/readyz')).status).toBe(200));
  });
});

import { EventEmitter, on } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { parse } from 'graphql';
import { Column, Entity, Key, SetupError } from '../../src';
import { buildSchemaOf } from '../../src/graphql/build-schema';
import { buildModel } from '../../src/model/build-model';
import { holdAt } from '../commit/support/steps';
import { cleanUp } from '../server/harness';
import { eventually } from '../support/eventually';
import { freshStore, storeOrSqlite } from '../support/stores';
import {
  Album,
  banned,
  Extras,
  Memo,
  openStudio,
  Shift,
  Track,
  type Studio,
} from './support/studio';

const mainKind = storeOrSqlite('postgres');
const sideKind = storeOrSqlite('redis');
const brief = (events: any[]) =>
  events.map(({ kind, node }) => `${kind} ${Object.values(node).join(' ')}`);
const range = (from: number, length: number) => Array.from({ length }, (_, index) => from + index);

const topics = new EventEmitter();
const pubSub = {
  publish: (topic: string, payload: unknown) => void topics.emit(topic, payload),
  subscribe(topic: string) {
    const events = on(topics, topic);
    const next = () => events.next().then(({ done, value }) => ({ done, value: value?.[0] }));
    return {
      [Symbol.asyncIterator]: () => ({ next, return: () => events.return!() }),
    } as AsyncIterable<unknown>;
  },
};

let stores: Record<string, string>;
let reader: Studio;
let writer: Studio;

beforeAll(async () => {
  stores = { main: (await freshStore(mainKind)).url, side: (await freshStore(sideKind)).url };
  reader = await openStudio(stores, { resolvers: [Extras], pubSub });
  writer = await openStudio(stores);
  await writer.create(Album, { id: 1, title: 'First' });
});
afterAll(cleanUp);

/** Subscribes without a socket. */
async function direct({ app }: Studio, source: string, sub: string, onStatement?: () => void) {
  const request = { document: parse(source), source, user: { sub }, tenant: 'acme', onStatement };
  return (await app.parts.api.subscribe!(request)) as AsyncIterableIterator<any>;
}

async function pull(stream: AsyncIterator<any>, count: number) {
  const events = [];
  while (events.length < count) events.push((await stream.next()).value.data.trackChanged);
  return events;
}

test("gives another server's changes with exact values and fresh relations, and none from before", async () => {
  await writer.create(Track, { id: 1 });
  const stream = await reader.watch(
    'subscription { trackChanged { kind node { id serial album { title } } } }',
  );
  await writer.create(Track, { id: 2, serial: 9007199254740993n });
  await stream.take(1);
  await writer.change(Album, 1, { title: 'Renamed' });
  await writer.change(Track, 2, { plays: 1 });
  await writer.app.transact((session) => session.deleteMany(Track, { where: { id: { eq: 2 } } }));
  const node = (title: string) => ({ id: 2, serial: '9007199254740993', album: { title } });
  expect(await stream.take(3)).toEqual([
    { kind: 'CREATED', node: node('First') },
    { kind: 'UPDATED', node: node('Renamed') },
    { kind: 'DELETED', node: node('Renamed') },
  ]);
  stream.stop();
});

test('keeps the kind and cursor of an event whose required relation is gone', async () => {
  await writer.create(Album, { id: 2, title: 'Brief' });
  await writer.create(Track, { id: 3, albumId: 2 });
  const stream = await reader.watch(
    'subscription { trackChanged { kind cursor node { album { title } } } }',
  );
  await writer.app.transact((session) => session.deleteMany(Album, { where: { id: { eq: 2 } } }));
  expect(await stream.take(1)).toEqual([
    { kind: 'DELETED', cursor: expect.any(String), node: null },
  ]);
  expect(stream.results[0].errors).toMatchObject([{ extensions: { code: 'NOT_FOUND' } }]);
  stream.stop();
});

test('holds an event back until the rest of its unit shows in the other store', async () => {
  const stream = await writer.watch('subscription { trackChanged { node { album { title } } } }');
  const { reached, release } = holdAt('apply');
  const committing = writer.app.transact((session) => {
    session.create(Album, { id: 3, title: 'Late' });
    session.create(Track, { id: 4, albumId: 3 });
  });
  await reached;
  await writer.app.changes(Track).end();
  await sleep(300);
  release();
  await committing;
  expect(await stream.take(1)).toEqual([{ node: { album: { title: 'Late' } } }]);
  stream.stop();
});

test('tells of a row that enters or leaves the filter, which may cross stores', async () => {
  const where = '{ plays: { gt: 5 }, album: { id: { eq: 1 } } }';
  const stream = await reader.watch(
    `subscription { trackChanged(where: ${where}) { kind node { id plays } } }`,
  );
  await writer.create(Track, { id: 10 });
  for (const plays of [1, 6, 2, 3, 9]) await writer.change(Track, 10, { plays });
  expect(brief(await stream.take(3))).toEqual(['UPDATED 10 6', 'UPDATED 10 2', 'UPDATED 10 9']);
  stream.stop();
});

test('applies row, column, tenant and soft-delete rules to each event', async () => {
  const query = 'subscription { memoChanged { kind node { id text rating } } }';
  const ann = await reader.watch(query, { sub: 'ann', org: 'acme' });
  const bob = await reader.watch(query, { sub: 'bob', org: 'acme' });
  const boss = await reader.watch(query, { sub: 'cy', org: 'acme', boss: true });
  const rival = await reader.watch(query, { sub: 'ann', org: 'other', boss: true });
  await writer.create(Memo, { id: 1, org: 'acme', owner: 'ann', text: 'hers' });
  await writer.change(Memo, 1, { owner: 'bob', text: 'his' });
  await writer.app.transact(async (session) => session.remove(await session.getOrFail(Memo, 1)));
  await writer.app.transact(async (session) =>
    session.restore(await session.getOrFail(Memo, 1, { withDeleted: true })),
  );
  await writer.create(Memo, { id: 2, org: 'other', owner: 'ann', text: 'far' });
  await writer.create(Memo, { id: 3, org: 'acme', owner: 'ann', text: 'last' });

  expect(brief(await ann.take(3))).toEqual([
    'CREATED 1 hers ',
    'DELETED 1 hers ',
    'CREATED 3 last ',
  ]);
  expect(brief(await bob.take(3))).toEqual(['CREATED 1 his ', 'DELETED 1 his ', 'CREATED 1 his ']);
  expect(brief(await boss.take(5))).toEqual([
    ...[
      'CREATED 1 hers 7',
      'UPDATED 1 his 7',
      'DELETED 1 his 7',
      'CREATED 1 his 7',
      'CREATED 3 last 7',
    ],
  ]);
  expect(brief(await rival.take(1))).toEqual(['CREATED 2 far 7']);
  for (const stream of [ann, bob, boss, rival]) stream.stop();
});

test('ends the stream of a caller whom a rule has come to refuse, though others had the same scope', async () => {
  const query = 'subscription { memoChanged { node { id } } }';
  const kept = await reader.watch(query, { sub: 'dee', org: 'acme', boss: true });
  const ousted = await reader.watch(query, { sub: 'eve', org: 'acme', boss: true });
  banned.add('eve');
  await writer.create(Memo, { id: 4, org: 'acme', owner: 'ann' });
  expect(await kept.take(1)).toEqual([{ node: { id: 4 } }]);
  await eventually(() => expect(ousted.isComplete).toBe(true));
  expect(ousted.results).toEqual([
    {
      errors: [
        expect.objectContaining({ extensions: expect.objectContaining({ code: 'FORBIDDEN' }) }),
      ],
    },
  ]);
  kept.stop();
});

test('shares no answer between callers whom a relation, a filter or a resolver tells apart', async () => {
  await writer.create(Memo, { id: 5, org: 'acme', owner: 'ann' });
  const both = async (query: string, variables?: Record<string, unknown>) => [
    await reader.watch(query, { sub: 'ann', org: 'acme' }, variables),
    await reader.watch(query, { sub: 'bob', org: 'acme' }, variables),
  ];
  const streams = [
    ...(await both(
      'subscription { trackChanged { node { ...F } } } fragment F on Track { it: memo { id } }',
    )),
    ...(await both('subscription { trackChanged { node { listener } } }')),
    ...(await both('subscription ($w: TrackWhere) { trackChanged(where: $w) { node { id } } }', {
      w: { or: [{ memo: { id: { eq: 5 } } }, { id: { eq: 21 } }] },
    })),
  ];
  await writer.create(Track, { id: 20, memoId: 5 }, { id: 21 });
  const firsts = await Promise.all(streams.map(async (stream) => (await stream.take(1))[0].node));
  expect(firsts).toEqual([
    ...[
      { it: { id: 5 } },
      { it: null },
      { listener: 'ann' },
      { listener: 'bob' },
      { id: 20 },
      { id: 21 },
    ],
  ]);
  for (const stream of streams) stream.stop();
});

test('refuses what a query would be refused, and a cursor that is not its own', async () => {
  const ann = { sub: 'ann', org: 'acme' };
  const refusal = async (field: string, claims?: object) =>
    (await reader.watch(`subscription { ${field} { kind } }`, claims)).refusal();
  expect(await refusal('memoChanged')).toBe('UNAUTHENTICATED');
  expect(await refusal('memoChanged(where: { rating: { gt: 1 } })', ann)).toBe('FORBIDDEN');
  expect(await refusal('onRoster', ann)).toBe('FORBIDDEN');
  expect(await refusal('trackChanged(after: "nonsense")')).toBe('BAD_USER_INPUT');
  const staff = await reader.watch('subscription { onRoster { kind } }', {
    ...ann,
    roles: ['staff'],
  });
  await writer.create(Shift, { id: 1 });
  expect(await staff.take(1)).toEqual([{ kind: 'CREATED' }]);
  staff.stop();
});

test('resumes on another server with no gap or repeat, while writes go on', async () => {
  const query =
    'subscription ($after: String) { trackChanged(after: $after) { cursor node { id } } }';
  const first = await writer.watch(query);
  const ids = range(100, 150);
  await writer.create(Track, ...ids.slice(0, 130).map((id) => ({ id })));
  const early = (await first.take(130)).slice(0, 7);
  const writing = (async () => {
    for (const id of ids.slice(130)) await writer.create(Track, { id });
  })();
  const second = await reader.watch(query, undefined, { after: early.at(-1).cursor });
  await writing;
  expect([...early, ...(await second.take(143))].map(({ node }) => node.id)).toEqual(ids);
  for (const stream of [first, second]) stream.stop();
});

test('misses no commit that begins while a subscription is looking for the end of the feed', async () => {
  const { outboxRelay } = reader.app.parts.feeds.all[0]!;
  const { catchUp } = outboxRelay;
  jest
    .spyOn(outboxRelay, 'catchUp')
    .mockImplementationOnce(() => writer.create(Track, { id: 300 }).then(catchUp));
  const stream = await direct(reader, 'subscription { trackChanged { node { id } } }', 'ann');
  await writer.create(Track, { id: 301 });
  expect(await pull(stream, 1)).toEqual([{ node: { id: 300 } }]);
  await stream.return!();
});

test('reads as much for many subscribers with one scope as for one, wherever they resumed', async () => {
  const statementsWith = async (count: number, id: number) => {
    let statements = 0;
    const streams = [];
    const after = await reader.app.changes(Track).end();
    for (const index of range(0, count)) {
      const source = `subscription { trackChanged${index % 2 ? `(after: "${after}")` : ''} { node { id album { id } } } }`;
      streams.push(await direct(reader, source, `user${index}`, () => void statements++));
    }
    await writer.create(Track, { id });
    for (const stream of streams) {
      expect(await pull(stream, 1)).toEqual([{ node: { id, album: { id: 1 } } }]);
    }
    await Promise.all(streams.map((stream) => stream.return!()));
    return statements;
  };
  expect([await statementsWith(1, 400), await statementsWith(40, 401)]).toEqual([1, 1]);
});

test('lets a subscriber that pauses catch up, without holding the others back', async () => {
  const source = 'subscription { trackChanged { node { id } } }';
  const patient = await openStudio(stores, { slowSubscriberMs: 600_000 });
  const [quick, paused] = [await direct(patient, source, 'a'), await direct(patient, source, 'b')];
  const ids = range(1000, 400);
  await writer.create(Track, ...ids.map((id) => ({ id })));
  expect((await pull(quick, 400)).map(({ node }) => node.id)).toEqual(ids);
  expect((paused as any).queue.length).toBeLessThan(150);
  expect((await pull(paused, 400)).map(({ node }) => node.id)).toEqual(ids);
  await patient.app.close();
  expect(await quick.next()).toMatchObject({ done: true });
});

test('drops a client that stops reading, and tells it how to resume', async () => {
  const strict = await openStudio(
    { main: (await freshStore('sqlite')).url, side: stores.side! },
    { slowSubscriberMs: 300 },
  );
  const stream = await strict.watch('subscription { trackChanged { node { id lyrics } } }');
  const subscriber = await (strict.app.parts.api.subscribe as jest.Mock).mock.results[0]!.value;
  stream.socket.pause();
  await strict.create(Track, ...range(0, 200).map((id) => ({ id, lyrics: 'la'.repeat(40_000) })));
  await eventually(() => expect(subscriber.hasEnded).toBe(true));
  stream.socket.resume();
  await eventually(() => expect(stream.isComplete).toBe(true));
  const { errors } = stream.results.pop();
  expect(errors).toMatchObject([
    { message: expect.stringContaining('after'), extensions: { code: 'LIMIT_EXCEEDED' } },
  ]);
  expect(stream.results.map(({ data }) => data.trackChanged.node.id)).toEqual(
    range(0, stream.results.length),
  );
  expect(stream.results.length).toBeLessThan(200);
});

test('an expired token ends the stream', async () => {
  const claims = { sub: 'ann', exp: Math.floor(Date.now() / 1000) + 4 };
  const stream = await reader.watch('subscription { trackChanged { kind } }', claims);
  const subscriber = await (reader.app.parts.api.subscribe as jest.Mock).mock.results.at(-1)!.value;
  await eventually(() => expect(stream.failure).toMatchObject({ code: 4403 }));
  expect(subscriber.hasEnded).toBe(true);
});

test('serves a hand-written subscription with a fresh session for each event, and lets go of its source', async () => {
  const stream = await reader.watch('subscription { albumTitle(prefix: "> ") }');
  await eventually(() => expect(topics.listenerCount('albums')).toBe(1));
  for (const [index, title] of ['One', 'Two'].entries()) {
    await writer.change(Album, 1, { title });
    pubSub.publish('albums', 1);
    await stream.take(index + 1);
  }
  expect(await stream.take(2)).toEqual(['> One', '> Two']);
  stream.stop();
  await eventually(() => expect(topics.listenerCount('albums')).toBe(0));
});

describe('the schema', () => {
  const model = () => buildModel([Album, Track, Memo, Shift]);

  test('has a field for each recorded entity, unless it is switched off', () => {
    @Entity({ store: 'main', changes: true, operations: { changed: false } })
    class Quiet {
      @Key('int') id!: number;
      @Column('int') level!: number;
    }
    const fields = buildSchemaOf(model()).getSubscriptionType()!.getFields();
    expect(Object.keys(fields).sort()).toEqual(['memoChanged', 'onRoster', 'trackChanged']);
    expect(String(fields.trackChanged!.type)).toBe('TrackChange!');
    expect(fields.trackChanged!.args.map(({ name, type }) => `${name}: ${String(type)}`)).toEqual([
      ...['where: TrackWhere', 'after: String'],
    ]);
    expect(buildSchemaOf(buildModel([Quiet, Album])).getSubscriptionType()).toBeFalsy();
  });

  test('names the resolver that needs a pubSub', () => {
    const build = () => buildSchemaOf(model(), { resolvers: [Extras] });
    expect(build).toThrow(SetupError);
    expect(build).toThrow(/Extras\.albumTitle.*"pubSub"/);
  });
});

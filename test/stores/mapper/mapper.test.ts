import {
  Column,
  defineEntity,
  Entity,
  Key,
  ManyToOne,
  mapperStore,
  OneToMany,
  type Collection,
  type DataMapper,
  type Ref,
  type Session,
  type Storeweave,
} from 'storeweave';
import { pendingChanges } from '../../../src/migrate/pending';
import { namedClass } from '../../../src/model/build/named-class';
import { closeApps, openApp } from '../../support/open-app';
import { startProxy } from '../../support/proxy';
import { describeOn, describeWith, dropStores, freshStore } from '../../support/stores';
import { startContactsApi } from './contacts-api';

@Entity({ store: 'main' })
class Firm {
  @Key('int') id!: number;
  @OneToMany(() => Contact, { by: 'firmId' }) contacts!: Collection<Contact>;
}

@Entity({ store: 'crm' })
class Contact {
  @Key('int') id!: number;
  @Column('string') name!: string;
  @Column('bigint', { default: 0n }) points!: bigint;
  @Column('int', { nullable: true }) firmId!: number | null;
  @ManyToOne(() => Firm, { by: 'firmId', onDelete: 'cascade' }) firm!: Ref<Firm | null>;
}

@Entity({ store: 'main' })
class Call {
  @Key('int') id!: number;
  @Column('int') contactId!: number;
  @ManyToOne(() => Contact, { by: 'contactId' }) contact!: Ref<Contact>;
}

const entities = [Firm, Contact, Call];
const contact = (id: number, firmId: number | null = null) => ({
  id,
  name: `n${id}`,
  points: '9007199254740993',
  firmId,
});
const failure = (work: Promise<unknown>) =>
  work.then(
    () => Promise.reject(new Error('It succeeded.')),
    (error) => error,
  );

let api: Awaited<ReturnType<typeof startContactsApi>>;
const writes = () => api.requests.filter((line) => !line.startsWith('GET'));

beforeAll(async () => {
  api = await startContactsApi();
});
beforeEach(() => {
  api.rows.clear();
  for (const id of [1, 2, 3]) api.rows.set(`${id}`, contact(id));
  api.requests.length = 0;
  api.hooks.before = undefined;
});
afterAll(async () => {
  await closeApps();
  await Promise.all([api.close(), dropStores()]);
});

/** An insert, an update and a delete in the service, and a firm in the database. */
const mixed = (firmId: number) => async (session: Session) => {
  const [first, second] = await Promise.all([1, 2].map((id) => session.getOrFail(Contact, id)));
  session.create(Firm, { id: firmId });
  session.create(Contact, { id: 4, name: 'new', firmId });
  first!.name = 'changed';
  session.remove(second!);
};
const expectUntouched = () =>
  expect([1, 2, 3, 4].map((id) => api.rows.get(`${id}`))).toEqual([
    contact(1),
    contact(2),
    contact(3),
    undefined,
  ]);

describeOn(
  'sqlite',
  'postgres',
  'redis',
)('a data mapper beside %s', (kind) => {
  let app: Storeweave;
  const hasFirm = (id: number) => app.session().exists(Firm, { where: { id: { eq: id } } });
  beforeAll(async () => {
    const crm = mapperStore({ Contact: api.mapper }, { timeoutMs: 20_000 });
    app = await openApp({ entities, stores: { main: (await freshStore(kind)).url, crm } });
  });

  it('commits with the database, after it is prepared and before it decides', async () => {
    expect(await pendingChanges(app.parts.stores)).toEqual([]);
    const seen: boolean[] = [];
    api.hooks.before = async (line) => void (line.startsWith('GET') || seen.push(await hasFirm(1)));
    await app.transact(mixed(1));
    expect([seen, await hasFirm(1)]).toEqual([[false, false, false], true]);
    expect(writes().sort()).toEqual(['DELETE /2', 'PATCH /1', 'PUT /4']);
    expect(api.rows.get('1')).toEqual({ ...contact(1), name: 'changed' });
    expect(api.rows.get('4')).toEqual({ id: 4, name: 'new', points: '0', firmId: 1 });
  });

  it('writes nothing to the service when the database refuses its part', async () => {
    await app.transact((session) => session.create(Firm, { id: 2 }));
    expect(await failure(app.transact(mixed(2)))).toMatchObject({ code: 'UNIQUE_VIOLATION' });
    expect(writes()).toEqual([]);
  });

  it('batches relations in both directions, and keeps references', async () => {
    await app.transact((session) => {
      for (const id of [10, 11]) session.create(Firm, { id });
      for (const id of [11, 12, 13]) session.create(Contact, { id, name: `n${id}`, firmId: 10 });
      for (const id of [1, 3]) session.create(Call, { id: 10 + id, contactId: id });
    });
    api.requests.length = 0;
    const session = app.session();
    const calls = await session.find(Call);
    expect(
      await Promise.all(calls.map(async (call) => (await call.contact.load()).points)),
    ).toEqual([2n ** 53n + 1n, 2n ** 53n + 1n]);
    const firms = await session.find(Firm, { where: { id: { in: [10, 11] } } });
    expect(
      await Promise.all(firms.map(async (firm) => (await firm.contacts.load()).length)),
    ).toEqual([3, 0]);
    expect(api.requests).toEqual([
      'GET /?id=1,3',
      'GET /?from=0&firmId=10,11',
      'GET /?from=2&firmId=10,11',
    ]);
    const last = await session.find(Contact, {
      where: { name: { startsWith: 'n1' } },
      orderBy: [{ id: 'DESC' }],
      limit: 2,
    });
    expect(last.map(({ id }) => id)).toEqual([13, 12]);

    const broken = { code: 'REFERENCE_VIOLATION' };
    expect(
      await failure(app.transact((s) => s.create(Call, { id: 19, contactId: 99 }))),
    ).toMatchObject(broken);
    expect(
      await failure(app.transact((s) => s.create(Contact, { id: 19, name: '', firmId: 99 }))),
    ).toMatchObject(broken);
    expect(
      await failure(app.transact(async (s) => s.remove(await s.getOrFail(Contact, 1)))),
    ).toMatchObject(broken);
    await app.transact(async (s) => {
      s.remove(await s.getOrFail(Firm, 10));
      for (const call of await s.find(Call)) s.remove(call);
    });
    expectUntouched();
    expect(api.rows.size).toBe(3);
  });

  it.each([
    ['refuse', 'BAD_USER_INPUT'],
    ['drop', 'STORE_UNAVAILABLE'],
  ] as const)('undoes everything when the last write meets "%s"', async (fault, code) => {
    api.hooks.before = (line) => (line === 'DELETE /2' ? fault : undefined);
    expect(await failure(app.transact(mixed(3), { retry: { attempts: 1 } }))).toMatchObject({
      code,
    });
    expect(writes().length).toBeGreaterThan(4);
    expectUntouched();
    expect(await hasFirm(3)).toBe(false);
  });

  it('says so when a write cannot be undone, or its outcome is unknown', async () => {
    api.hooks.before = (line) => (line.startsWith('DELETE') ? 'refuse' : undefined);
    const stuck = await failure(app.transact(mixed(4)));
    expect(stuck).toMatchObject({ code: 'COMMIT_UNKNOWN', extensions: { store: 'crm' } });
    expect(stuck.cause.message).toBe('Possibly left written: insert Contact 4');
    expect([api.rows.delete('4'), await hasFirm(4)]).toEqual([true, false]);

    api.hooks.before = (line) => (line === 'DELETE /2' ? 'crash' : undefined);
    const unknown = await failure(app.transact(mixed(4)));
    expect(unknown).toMatchObject({
      code: 'COMMIT_UNKNOWN',
      message: expect.not.stringContaining('secret'),
    });
    expectUntouched();
  });

  it('notices a taken key and a changed row before it writes', async () => {
    const taken = await failure(
      app.transact((session) => session.create(Contact, { id: 1, name: 'again' })),
    );
    expect(taken).toMatchObject({ code: 'UNIQUE_VIOLATION' });
    await Promise.all(
      [1, 2, 3].map(() =>
        app.transact(async (session) => void ((await session.getOrFail(Contact, 1)).points += 1n)),
      ),
    );
    expect(api.rows.get('1')?.points).toBe('9007199254740996');
  });
});

describeWith('postgres')('a data mapper whose unit fails at the decision', () => {
  it('is undone when the decider is lost, and left when the decision is in doubt', async () => {
    const proxy = await startProxy((await freshStore('postgres')).url);
    const app = await openApp({
      entities,
      stores: { main: proxy.url, crm: mapperStore({ Contact: api.mapper }) },
    });
    api.hooks.before = async (line) => {
      if (line !== 'DELETE /2') return;
      const others =
        'datname = current_database() AND pid <> pg_backend_pid() AND backend_xid IS NOT NULL';
      const text = `SELECT pg_terminate_backend(pid, 20000) FROM pg_stat_activity WHERE ${others}`;
      await app.parts.stores.named('main').store.raw?.(text, [], {});
    };
    const lost = await failure(app.transact(mixed(1), { retry: { attempts: 1 } }));
    expect(lost).toMatchObject({ code: 'STORE_UNAVAILABLE' });
    expectUntouched();

    await app.parts.coordinator.close();
    api.hooks.before = (line) =>
      void (line === 'DELETE /2' && proxy.dropReplyTo((sent) => sent.includes('COMMIT')));
    const unknown = await failure(app.transact(mixed(1)));
    expect(unknown).toMatchObject({
      code: 'COMMIT_UNKNOWN',
      message: expect.stringContaining('stay either way'),
    });
    expect([...api.rows.keys()].sort()).toEqual(['1', '3', '4']);
    await app.close();
    await proxy.close();
  });
});

describe('a data mapper alone', () => {
  const start = async (options: object, mapper: Partial<DataMapper> = {}, timeoutMs?: number) => {
    const definition = { key: { id: 'int' }, columns: { name: 'string' }, ...options };
    const Card = defineEntity(namedClass('Card'), definition as never);
    const crm = mapperStore({ Card: { ...api.mapper, ...mapper } }, { timeoutMs });
    return { Card, app: await openApp({ entities: [Card], stores: { crm } }) };
  };

  it('writes with no database, but keeps no receipts, and needs "list" for a search', async () => {
    const { app, Card } = await start({}, { list: undefined });
    await app.transact((session) => session.create(Card, { id: 7, name: 'solo' }));
    expect(await app.session().get(Card, 7 as never)).toEqual({ id: 7, name: 'solo' });
    await expect(app.session().find(Card)).rejects.toThrow('has no "list"');
    await expect(app.transact(() => 1, { idempotency: { key: 'k' } } as never)).rejects.toThrow(
      'Idempotency-Key',
    );
  });

  it('gives up on a silent service, and refuses a row of the wrong type', async () => {
    const { app, Card } = await start({}, {}, 300);
    api.hooks.before = () => 'stall';
    expect(await failure(app.session().get(Card, 1 as never))).toMatchObject({
      code: 'STORE_UNAVAILABLE',
    });
    const wrong = await start({}, { load: () => [{ id: 1, name: 5 }] });
    await expect(wrong.app.session().get(wrong.Card, 1 as never)).rejects.toThrow(
      'name is not a string',
    );
  });

  it('knows that a write to a closed port changed nothing', async () => {
    const closed = await startContactsApi();
    await closed.close();
    const { app, Card } = await start({}, { insert: closed.mapper.insert });
    const error = await failure(
      app.transact((session) => session.create(Card, { id: 7, name: '' })),
    );
    expect(error).toMatchObject({ code: 'STORE_UNAVAILABLE' });
  });

  it.each([
    [{ unique: [['name']] }, {}, 'unique columns'],
    [{ ttl: 5 }, {}, '"ttl"'],
    [{ changes: true }, {}, 'change feed'],
    [{ shard: { by: 'name' } }, {}, '"shard"'],
    [{ key: { id: { type: 'int', generated: true } } }, {}, 'integer keys'],
    [{}, { delete: undefined }, 'needs "delete"'],
  ])('refuses %j %j at start-up', async (options, mapper, message) => {
    await expect(start(options, mapper)).rejects.toThrow(message);
  });

  it('refuses a reference that it could not search for', async () => {
    const stores = {
      main: (await freshStore('sqlite')).url,
      crm: mapperStore({ Contact: { ...api.mapper, list: undefined } }),
    };
    await expect(openApp({ entities, stores })).rejects.toThrow("onDelete: 'ignore'");
  });
});

import { parse } from 'graphql';
import type { EntityClass, Session, Storeweave, StoreweaveConfig } from 'storeweave';
import { resetKeys } from '../../src/migrate/reset-keys';
import { importFile } from '../../src/transfer/import-file';
import { entity, range } from '../migrate/project';
import { closeApps, openApp } from '../support/open-app';
import { describeWith, dropStores, freshStore, storeKinds } from '../support/stores';
import { tempFile } from '../transfer/support';

const LARGEST = 2 ** 31 - 1;
const options = { key: { id: { type: 'int', generated: true } }, access: 'public' };
const text = { type: 'string', nullable: true };
const Ticket = entity('Ticket', { text }, options) as EntityClass<any>;
const Reading = entity(
  'Reading',
  { site: 'int' },
  { ...options, shard: { by: 'site' } },
) as EntityClass<any>;
const Task = entity(
  'Task',
  {
    text,
    org: { type: 'string', role: 'tenant' },
    deletedAt: { type: 'timestamp', role: 'deletedAt' },
  },
  options,
) as EntityClass<any>;

afterAll(async () => {
  await closeApps();
  await dropStores();
});

const asCaller = <T>(app: Storeweave, work: (session: Session) => T | Promise<T>, tenant = 'a') =>
  app.transact(work, { user: null, tenant });

/** In a session that is never run again, so a taken key would be an error. */
async function generate(app: Storeweave, type: EntityClass<any>, data = {}): Promise<number> {
  const session = app.session({ user: null, tenant: 'a' });
  const created = session.create(type, data);
  await session.commit();
  return created.id;
}

async function graphql(app: Storeweave, query: string) {
  const { data, errors } = await app.parts.api.execute({
    document: parse(query),
    source: query,
    user: null,
  });
  expect(errors).toBeUndefined();
  return data as any;
}

describe.each(storeKinds)('generated keys in %s', (kind) => {
  let config: StoreweaveConfig;
  let app: Storeweave;
  let other: Storeweave;

  beforeAll(async () => {
    config = { entities: [Ticket, Task, Reading], stores: { main: (await freshStore(kind)).url } };
    app = await openApp(config);
    other = await openApp(config, false);
  });

  test('a caller under rules does not move the counter, however the key is written', async () => {
    await asCaller(app, (session) => session.create(Ticket, { id: LARGEST }));
    expect(await generate(other, Ticket)).toBe(1);
    const failing = asCaller(app, (session) =>
      [LARGEST - 1, 1].map((id) => session.create(Ticket, { id })),
    );
    await expect(failing).rejects.toMatchObject({ code: 'UNIQUE_VIOLATION' });
    expect(await generate(app, Ticket)).toBe(2);
    await asCaller(app, async (session) => void ((await session.get(Ticket, 2)).id = LARGEST - 2));
    await graphql(app, `mutation { createTicket(data: { id: ${LARGEST - 3} }) { id } }`);
    await graphql(app, `mutation { upsertTicket(data: { id: ${LARGEST - 4} }) { id } }`);
    expect(await generate(await openApp(config), Ticket)).toBe(3);
  });

  test('they step over keys of the same unit, and over one that is taken after the draw', async () => {
    const { createTickets } = await graphql(
      app,
      'mutation { createTickets(data: [{}, { id: 4 }]) { id } }',
    );
    expect(createTickets).toEqual([{ id: 5 }, { id: 4 }]);
    const mixed = await asCaller(app, (session) =>
      [{}, { id: 6 }].map((data) => session.create(Ticket, data)),
    );
    expect(mixed.map(({ id }) => id)).toEqual([7, 6]);
    const overtaken = await asCaller(app, async (session) => {
      const ticket = session.create(Ticket, {});
      await session.flush();
      if (ticket.id === 8) await asCaller(other, (rival) => rival.create(Ticket, { id: 8 }));
      return ticket;
    });
    expect(overtaken.id).toBe(9);
  });

  test('they step over a run of soft-deleted rows of another tenant, also side by side', async () => {
    expect(await generate(app, Task)).toBe(1);
    const run = range(kind === 'cassandra' ? 50 : 700).map((index) => index + 1);
    await asCaller(app, (session) => [...run, 1000].map((id) => session.create(Task, { id })), 'b');
    await asCaller(app, async (session) => session.remove(await session.get(Task, 2)), 'b');
    const ids = await Promise.all(range(8).map((index) => generate(index % 2 ? app : other, Task)));
    expect(new Set(ids).size).toBe(8);
    for (const id of ids) expect(id > run.length + 1 && id < 1000).toBe(true);
  });

  test('trusted code moves the counter, and a create then needs no more statements than at first', async () => {
    const statementsOf = async (type: EntityClass<any>) => {
      let count = 0;
      await app.transact((session) => session.create(type, {}), {
        tenant: 'a',
        onStatement: () => void count++,
      });
      return count;
    };
    await statementsOf(Task);
    const whileAhead = await statementsOf(Task);
    await app.transact((session) => session.create(Task, { id: 5000 }), { tenant: 'a' });
    expect(await generate(app, Task)).toBe(5001);
    // Cassandra records only that a key was chosen, and not which.
    expect(await statementsOf(Task)).toBe(kind === 'cassandra' ? whileAhead : whileAhead - 1);
  });

  test('they step over rows in other shards', async () => {
    await asCaller(app, (session) =>
      [1, 2, LARGEST].map((id) => session.create(Reading, { id, site: 1 })),
    );
    expect(await generate(other, Reading, { site: 2 })).toBe(3);
  });

  test('an import steps over chosen keys', async () => {
    await asCaller(app, (session) => session.create(Ticket, { id: 11 }));
    await importFile(app.parts, 'Ticket', tempFile('csv', 'text\na\nb\n'));
    const imported = await app.session().find(Ticket, { where: { text: { in: ['a', 'b'] } } });
    expect(imported.map(({ id }) => id).sort()).toEqual([10, 12]);
  });

  test('many keys at once step over scattered ones, and leave no gap', async () => {
    const chosen = [15, 16, 29, 32];
    await asCaller(app, (session) => chosen.map((id) => session.create(Ticket, { id })));
    const created = await asCaller(app, (session) =>
      range(16).map(() => session.create(Ticket, {})),
    );
    const expected = range(31).filter((id) => id > 12 && !chosen.includes(id));
    expect(created.map(({ id }) => id)).toEqual(expected);
    expect(await generate(app, Ticket)).toBe(33);
  });

  test('a spent counter names its repair, which running servers notice', async () => {
    await app.transact((session) => session.create(Task, { id: LARGEST }), { tenant: 'a' });
    await expect(generate(app, Task)).rejects.toMatchObject({
      code: 'LIMIT_EXCEEDED',
      message: expect.stringContaining('storeweave reset-keys Task'),
    });
    const { stores, model } = other.parts;
    const repaired = { previous: BigInt(LARGEST), next: 5003n };
    expect(await resetKeys(stores, model.entity('Task'), { dryRun: true })).toEqual(repaired);
    expect(await resetKeys(stores, model.entity('Task'))).toEqual(repaired);
    expect([await generate(app, Task), await generate(other, Task)]).toEqual([5003, 5004]);
    await resetKeys(stores, model.entity('Task'), { next: 1000n });
    expect(await generate(app, Task)).toBe(1001);
  });
});

describeWith('postgres')('a PostgreSQL role that may create nothing', () => {
  test('still gives own keys, which the sequence does not follow', async () => {
    const { url } = await freshStore('postgres');
    const owner = await openApp({ entities: [Ticket], stores: { main: url } });
    const raw = (text: string) => owner.parts.stores.named('main').store.raw!(text, [], {});
    const limited = new URL(url);
    const role = (limited.username = limited.pathname.slice(1));
    await raw(`CREATE ROLE ${role} LOGIN`);
    try {
      await raw('REVOKE CREATE ON SCHEMA public FROM PUBLIC');
      for (const what of ['TABLES', 'SEQUENCES']) {
        await raw(`GRANT ALL ON ALL ${what} IN SCHEMA public TO ${role}`);
      }
      const app = await openApp({ entities: [Ticket], stores: { main: limited.href } }, false);
      await asCaller(app, (session) => [1, LARGEST].map((id) => session.create(Ticket, { id })));
      expect(await generate(app, Ticket)).toBe(2);
      await app.close();
    } finally {
      await raw(`DROP OWNED BY ${role}`);
      await raw(`DROP ROLE ${role}`);
    }
  });
});

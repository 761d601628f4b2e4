import { spawnSync } from 'node:child_process';
import path from 'node:path';
import type { Storeweave } from '../../src';
import { openData } from '../../src/app/open-data';
import { findBacklog } from '../../src/changes/writing/backlog';
import { pushStructure } from '../../src/migrate/push';
import { eventually } from '../support/eventually';
import { startProxy } from '../support/proxy';
import { describeWith, dropStores, freshStore } from '../support/stores';
import { Box, changesSince, Item, Note, openShop, outline } from './support/shop';

const leaseMs = 1500;
afterAll(dropStores);

describeWith(
  'redis',
  'mongodb-standalone',
  'postgres',
  'sqlite',
)('a process that is killed', () => {
  test.each([
    ['redis', 'write', 'decide', []],
    ['redis', 'write', 'apply', ['updated a 0>1']],
    ['sqlite', 'write', 'apply', ['updated a 0>1']],
    ['mongodb-standalone', 'relay', 'decide', ['updated a 0>1']],
    ['mongodb-standalone', 'relay', 'apply', ['updated a 0>1']],
  ] as const)(
    'on %s, in a %s before "%s", loses and doubles no change',
    async (kind, during, step, expected) => {
      const stores = {
        main: (await freshStore(kind)).url,
        side: (await freshStore('postgres')).url,
      };
      const first = await openShop(stores);
      await pushStructure(first.parts.stores);
      await first.transact((session) => void session.create(Item, { id: 'a' }));
      const start = await first.changes(Item).end();
      await first.close();

      const plan = JSON.stringify({ stores, leaseMs, id: 'a', step, during });
      const script = path.join(__dirname, 'support/victim-main.ts');
      const victim = spawnSync(process.execPath, ['--import', 'tsx', script, plan], {
        encoding: 'utf8',
        timeout: 50_000,
      });
      expect([victim.signal, victim.stdout]).toEqual(['SIGKILL', 'reached']);

      const app = await openShop(stores, { commit: { leaseMs } });
      try {
        await app.parts.coordinator.recover();
        await app.transact(
          async (session) => void ((await session.getOrFail(Item, 'a')).count += 10),
        );
        const next = `updated a ${expected.length}>${expected.length + 10}`;
        expect(outline(await changesSince(app.changes(Item), start))).toEqual([...expected, next]);
      } finally {
        await app.close();
      }
    },
  );
});

describeWith('redis')('in a store without transactions', () => {
  let stores: Record<string, string>;
  let app: Storeweave | undefined;
  beforeEach(
    async () =>
      void (stores = {
        main: (await freshStore('redis')).url,
        side: (await freshStore('sqlite')).url,
      }),
  );
  afterEach(() => app?.close());

  test('a change waits for an earlier one of its row that is decided and not yet applied', async () => {
    const data = await openData({ entities: [Box, Item, Note], stores });
    try {
      await pushStructure(data.stores);
      const { tables } = data.feeds.all[0]!;
      await data.sessions.transact((session) => void session.create(Item, { id: 'a' }));
      await data.sessions.transact(
        async (session) => void ((await session.getOrFail(Item, 'a')).count = 1),
      );
      const { ready } = await findBacklog(tables);
      expect(ready).toHaveLength(2);

      // The state of the first entry while its unit has applied the row and the mark, and not yet
      // the entry.
      const writer = tables.participant.store.writer as any;
      const [from] = await writer.fetch(tables.outbox, [{ id: ready[0] }], {});
      const placeholder = { row: null, token: null, intent: { unit: '0'.repeat(32), body: '{}' } };
      await writer.swap([{ entity: tables.outbox, from, to: placeholder }], {});
      expect(await findBacklog(tables)).toMatchObject({ ready: [], isWhole: false });
      await writer.swap(
        [{ entity: tables.outbox, from: { key: from.key, ...placeholder }, to: from }],
        {},
      );
      expect(await findBacklog(tables)).toMatchObject({ ready, isWhole: true });
    } finally {
      await data.close();
    }
  });

  test('a consumer rides out an outage of the store', async () => {
    const proxy = await startProxy(stores.main!);
    app = await openShop(stores);
    await pushStructure(app.parts.stores);
    const cutOff = await openShop({ ...stores, main: proxy.url });
    const seen: any[] = [];
    const after = await cutOff.changes(Item).end();
    const following = (async () => {
      for await (const change of cutOff.changes(Item).follow({ after })) seen.push(change);
    })();
    try {
      await app.transact((session) => void session.create(Item, { id: 'first' }));
      await eventually(() => expect(seen).toHaveLength(1));
      proxy.refuse(true);
      proxy.cut();
      await app.transact((session) => void session.create(Item, { id: 'a' }));
      await expect(cutOff.changes(Item).end()).rejects.toMatchObject({ code: 'STORE_UNAVAILABLE' });
      proxy.refuse(false);
      await eventually(() => expect(outline(seen)).toEqual(['created first ->0', 'created a ->0']));
    } finally {
      await cutOff.close();
      await following;
      await proxy.close();
    }
  });
});

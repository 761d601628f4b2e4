import { setTimeout as sleep } from 'node:timers/promises';
import { Recovery } from '../../src/commit/recovery/recovery';
import type { UnitOfWork } from '../../src/unit/unit-of-work';
import type { RecordWriter, Swap } from '../../src/stores/record-writer';
import { commitUnknown } from '../../src/stores/store-errors';
import { eventually } from '../support/eventually';
import { startProxy, type StoreProxy } from '../support/proxy';
import { describeWith, storeKinds, type StoreKind } from '../support/stores';
import type { Bank } from './support/bank';
import { useBank } from './support/fixture';
import { beforeStep, holdAt } from './support/steps';
import { startVictim } from './support/victim';

// A DuckDB file cannot be open twice, and these tests play several processes.
const kinds = storeKinds.filter((kind) => kind !== 'duckdb');
const itIn =
  (...wanted: StoreKind[]) =>
  (title: string, test: (store: StoreKind) => Promise<void>) => {
    for (const store of wanted) {
      (kinds.includes(store) ? it : it.skip)(title.replace('%s', store), () => test(store));
    }
  };
const recordKinds = kinds.filter((kind) => ['mongodb', 'cassandra', 'redis'].includes(kind));
const leaseMs = 1500;
const { urls, open, newId } = useBank(kinds, { leaseMs });
const once = { retry: { attempts: 1 } };
const code = (name: string) => expect.objectContaining({ code: name });
const writerOf = (bank: Bank, store: string) =>
  bank.stores.named(store).store.writer as RecordWriter;
const recoveryOf = (bank: Bank) => new Recovery(bank.stores, bank.coordinator.events);

const proxies: StoreProxy[] = [];
afterEach(() => Promise.all(proxies.splice(0).map((proxy) => proxy.close())));

async function openThroughProxy(store: string) {
  const proxy = await startProxy(urls[store]!);
  proxies.push(proxy);
  return { proxy, bank: await open({ [store]: proxy.url }) };
}

async function account(bank: Bank, stores: string[]) {
  const id = newId();
  await bank.open(stores, id, 10);
  return id;
}

describeWith('postgres', 'redis')('hazards of a commit', () => {
  describe('the reply to the deciding write is lost', () => {
    // A SQL store's next request is the COMMIT, which may go by a prepared statement's name.
    const decisive = { postgres: /./, mysql: /./, mongodb: /committed/, cassandra: /committed/ };

    itIn(
      'postgres',
      'mysql',
      'mongodb',
      'cassandra',
    )('%s is asked again, and the unit succeeds once', async (decider) => {
      const { bank, proxy } = await openThroughProxy(decider);
      const id = await account(bank, [decider, 'redis']);
      let dropped!: Promise<void>;
      const pattern = decisive[decider as keyof typeof decisive];
      beforeStep(
        'decide',
        () =>
          void (dropped = proxy.dropReplyTo((request) => pattern.test(request.toString('latin1')))),
      );
      await bank.coordinator.run((unit) => bank.add(unit, [decider, 'redis'], id, 1), once);
      await dropped;
      expect(await bank.balances([decider, 'redis'], id)).toEqual([11, 11]);
    });

    it('a local unit is COMMIT_UNKNOWN, and its key settles it', async () => {
      const { bank, proxy } = await openThroughProxy('postgres');
      const id = await account(bank, ['postgres']);
      let runs = 0;
      const send = () =>
        bank.coordinator.run(async (unit) => (await bank.add(unit, ['postgres'], id, 1), ++runs), {
          idempotency: { key: id },
        });
      beforeStep('decide', () => void proxy.dropReplyTo(() => true));
      await expect(send()).rejects.toEqual(code('COMMIT_UNKNOWN'));
      expect(await send()).toBe(1);
      expect(await bank.balances(['postgres'], id)).toEqual([11]);
    });
  });

  it('PostgreSQL answers the COMMIT of a failed transaction with ROLLBACK: nothing is saved anywhere', async () => {
    const bank = await open();
    const id = await account(bank, ['postgres', 'redis']);
    const unit = bank.coordinator.begin();
    await bank.add(unit, ['postgres', 'redis'], id, 1);
    const transaction = await (
      unit as unknown as {
        transactionOn(of: unknown): Promise<{ raw(text: string, values: []): Promise<unknown> }>;
      }
    ).transactionOn(bank.stores.named('postgres'));
    beforeStep('decide', () => transaction.raw('SELECT 1 / 0', []).catch(() => undefined));
    await expect(unit.commit()).rejects.not.toEqual(code('COMMIT_UNKNOWN'));
    expect(await bank.balances(['postgres', 'redis'], id)).toEqual([10, 10]);
  });

  itIn(
    'postgres',
    'mysql',
    'mongodb',
    'cassandra',
  )(
    'an owner paused past its lease, deciding in %s, blocks nobody for ever and cannot commit when it wakes',
    async (decider) => {
      const bank = await open();
      const stores = [decider, 'redis'];
      const id = await account(bank, stores);
      const victim = await startVictim({
        urls,
        kinds: stores,
        id,
        step: 'decide',
        signal: 'SIGSTOP',
        leaseMs,
      });
      try {
        await eventually(
          async () => expect((await bank.coordinator.recover()).unsettled).toEqual([]),
          {
            timeoutMs: 30_000,
          },
        );
        await bank.coordinator.run((unit) => bank.add(unit, stores, id, 100));
        expect(await victim.resume()).toMatch(/^(CONFLICT|STORE_UNAVAILABLE)$/);
        expect(await bank.balances(stores, id)).toEqual([110, 110]);
      } finally {
        await victim.kill();
      }
    },
  );

  itIn(
    'postgres',
    'mysql',
    'mongodb',
  )('a live owner deciding in %s may take longer than its lease', async (decider) => {
    const [owner, other] = [await open(), await open()];
    const id = await account(owner, [decider, 'redis']);
    beforeStep('decide', async () => {
      await sleep(leaseMs);
      expect((await other.coordinator.recover()).aborted).toEqual([]);
    });
    await owner.coordinator.run((unit) => owner.add(unit, [decider, 'redis'], id, 1), once);
    expect(await other.balances([decider, 'redis'], id)).toEqual([11, 11]);
  });

  itIn('mysql')(
    '%s hides a prepared branch whose owner is connected: it does not count as settled',
    async (branch) => {
      const [owner, other] = [await open(), await open()];
      const id = await account(owner, ['postgres', branch]);
      const held = holdAt('apply');
      const committing = owner.coordinator.run(
        (unit) => owner.add(unit, ['postgres', branch], id, 1),
        once,
      );
      await held.reached;
      const { unsettled } = await other.coordinator.recover();
      const seen = await other.balances([branch], id);
      held.release();
      await committing;
      expect({ unsettled: unsettled.length, seen }).toEqual({ unsettled: 1, seen: [10] });
      expect(await other.balances(['postgres', branch], id)).toEqual([11, 11]);
    },
  );

  for (const store of recordKinds) {
    describe(`in ${store}`, () => {
      const both = ['postgres', store];

      it('a prepare that arrives after its unit gave up is swept away, and one that arrives twice does nothing', async () => {
        const bank = await open();
        const id = await account(bank, both);
        const writer = writerOf(bank, store);
        const swap = jest.spyOn(writer, 'swap').mockRejectedValueOnce(commitUnknown(store));
        await expect(
          bank.coordinator.run((unit) => bank.add(unit, both, id, 1), once),
        ).rejects.toEqual(code('STORE_UNAVAILABLE'));
        expect(await writer.swap(swap.mock.calls[0]![0], {})).toEqual([true]);
        expect((await bank.coordinator.recover()).aborted).toHaveLength(1);

        swap.mockClear();
        await bank.coordinator.run((unit) => bank.add(unit, both, id, 1));
        expect(await writer.swap(swap.mock.calls[0]![0] as Swap[], {})).toEqual([false]);
        expect(await bank.balances(both, id)).toEqual([11, 11]);
      });

      it('a reader that saw an intent, and then finds no decision, reads the record again', async () => {
        const [owner, reader] = [await open(), await open()];
        const id = await account(owner, both);
        let stale: Awaited<ReturnType<RecordWriter['fetch']>> = [];
        beforeStep(
          'decide',
          async () =>
            (stale = await writerOf(reader, store).fetch(reader.entity(store), [{ id }], {})),
        );
        await owner.coordinator.run((unit) => owner.add(unit, both, id, 1));
        await owner.coordinator.close();
        await sleep(leaseMs / 4);
        const recovery = recoveryOf(reader);
        expect(
          await recovery.logOf(reader.stores.named('postgres')).find(stale[0]!.intent!.unit),
        ).toBeUndefined();
        expect(await recovery.settleRecords(reader.entity(store), stale, 'writer')).toMatchObject([
          { row: { balance: 11 }, intent: null },
        ]);
      });

      it('a row deleted and inserted again, with the same values, is not the row that was read', async () => {
        const bank = await open();
        const id = await account(bank, [store]);
        const reader = bank.coordinator.begin({ isolation: 'serializable' });
        await bank.get(reader, store, id);
        await bank.coordinator.run(async (unit) =>
          unit.delete(bank.entity(store), (await bank.get(unit, store, id))!),
        );
        await bank.open([store], id, 10);
        await expect(reader.commit()).rejects.toEqual(code('CONFLICT'));
      });

      it('finishing a unit again does not bring back a row deleted since', async () => {
        const [owner, other] = [await open(), await open()];
        const id = newId();
        const unitId = await owner.coordinator.run(
          (unit) => (both.forEach((each) => owner.insert(unit, each, id, 10)), unit.id),
        );
        await other.coordinator.run(async (unit) =>
          unit.delete(other.entity(store), (await other.get(unit, store, id))!),
        );
        const recovery = recoveryOf(other);
        expect(
          await recovery.finish(
            (await recovery.logOf(other.stores.named('postgres')).find(unitId))!,
          ),
        ).toBe(true);
        expect(await other.balances(both, id)).toEqual([10, undefined]);
      });

      it('there is no answer until a filter finds the row, and nobody reads it before the decision', async () => {
        const [owner, reader] = [await open(), await open()];
        const id = await account(owner, both);
        const balance = 1000 + Number(id.slice(1));
        const search = () =>
          reader.find(reader.coordinator.begin(), reader.entity(store), 'balance', balance);
        const seen: unknown[] = [];
        beforeStep('decide', async () =>
          seen.push((await reader.get(reader.coordinator.begin(), store, id))!.balance),
        );
        beforeStep('apply', async () => seen.push(await search()));
        await owner.coordinator.run((unit) => owner.add(unit, both, id, balance - 10));
        expect(seen).toEqual([10, []]);
        expect(await search()).toMatchObject([{ id }]);
      });

      it('a prepare whose reply is lost is not sent again, and the unit is saved once', async () => {
        const { bank, proxy } = await openThroughProxy(store);
        const id = await account(bank, both);
        const dropped = proxy.dropReplyTo((request) => request.includes('decider'));
        const send = () => bank.coordinator.run((unit) => bank.add(unit, both, id, 1));
        await eventually(
          () => send().catch((error: { code: string }) => Promise.reject(new Error(error.code))),
          {
            timeoutMs: 30_000,
          },
        );
        await dropped;
        expect(await bank.balances(both, id)).toEqual([11, 11]);
      });
    });
  }

  it.each(kinds)(
    'two units read 10 in %s and both write 11: the second is a conflict',
    async (store) => {
      const [first, second] = [await open(), await open()];
      const id = await account(first, [store]);
      const units = [first.coordinator.begin(), second.coordinator.begin()] as const;
      await Promise.all([
        first.add(units[0], [store], id, 1),
        second.add(units[1], [store], id, 1),
      ]);
      await units[0].commit();
      await expect(units[1].commit()).rejects.toEqual(code('CONFLICT'));
    },
  );

  describe.each(kinds.map((child, index) => [child, kinds[(index + 1) % kinds.length]!]))(
    'a child in %s and its parent in %s',
    (child, parent) => {
      const inserting = (bank: Bank, id: string) => (unit: UnitOfWork) =>
        bank.insert(unit, child, `${id}-child`, 0, id);
      const deleting = (bank: Bank, id: string) => async (unit: UnitOfWork) =>
        unit.delete(bank.entity(parent), (await bank.get(unit, parent, id))!);

      it.each([
        ['insert', inserting, deleting, [10, 0]],
        ['delete', deleting, inserting, [undefined, undefined]],
      ] as const)(
        'the %s that passed its checks first wins',
        async (_name, winning, losing, expected) => {
          const [winner, loser] = [await open(), await open({}, { lockTimeoutMs: 200 })];
          const id = await account(winner, [parent]);
          const held = holdAt('decide');
          const committing = winner.coordinator.run(winning(winner, id), once);
          await held.reached;
          const during = await loser.coordinator
            .run(losing(loser, id), once)
            .catch((error: unknown) => error);
          held.release();
          await committing;
          expect(during).toEqual(code('CONFLICT'));
          await expect(loser.coordinator.run(losing(loser, id))).rejects.toEqual(
            code('REFERENCE_VIOLATION'),
          );
          expect([
            ...(await loser.balances([parent], id)),
            ...(await loser.balances([child], `${id}-child`)),
          ]).toEqual(expected);
        },
      );
    },
  );

  it('units that hold every connection they can get cannot starve the recovery that they wait for', async () => {
    const bank = await open({ postgres: { url: urls.postgres!, poolSize: 3 } });
    const both = ['postgres', 'redis'];
    const id = await account(bank, both);
    await startVictim({ urls, kinds: both, id, step: 'apply', signal: 'SIGKILL', leaseMs });
    const holders = [bank.coordinator.begin(), bank.coordinator.begin()];
    await Promise.all(holders.map((unit) => unit.raw('postgres', 'SELECT 1')));
    await bank.add(holders[0]!, both, id, 100);
    await holders[0]!.commit();
    await holders[1]!.rollback();
    expect(await bank.balances(both, id)).toEqual([111, 111]);
  });

  it('a Redis key does not expire while it is prepared', async () => {
    const bank = await open();
    const [hold, id] = [bank.model.entity('Hold'), await account(bank, ['postgres'])];
    await bank.coordinator.run((unit) => unit.insert(hold, { id, amount: 1 }));
    beforeStep('decide', () => sleep(2500));
    await bank.coordinator.run(async (unit) => {
      await bank.add(unit, ['postgres'], id, 1);
      unit.update(hold, (await bank.find(unit, hold, 'id', id))[0]!, { amount: 2 });
    }, once);
    const stored = () => bank.find(bank.coordinator.begin(), hold, 'id', id);
    expect(await stored()).toEqual([{ id, amount: 2 }]);
    await eventually(async () => expect(await stored()).toEqual([]));
  });

  describeWith('mongodb')('in MongoDB', () => {
    const both = ['postgres', 'mongodb'];
    const command = (bank: Bank, body: object) => bank.coordinator.begin().raw('mongodb', body);
    const limitBalance = (bank: Bank, on: boolean) =>
      command(bank, {
        collMod: 'account',
        validator: on ? { balance: { $not: { $gt: 50 } } } : {},
      });

    it('a value that a validator refuses fails before the decision', async () => {
      const id = await account(await open(), both);
      const bank = await open();
      await limitBalance(bank, true);
      const outcome = await bank.coordinator
        .run((unit) => bank.add(unit, both, id, 100))
        .catch((error: unknown) => error);
      await limitBalance(bank, false);
      expect(outcome).toEqual(code('BAD_USER_INPUT'));
      expect(await bank.balances(both, id)).toEqual([10, 10]);
    });

    it('a unit that cannot be applied is reported, kept, and applied once it can be', async () => {
      const bank = await open();
      const id = await account(bank, both);
      beforeStep('apply', () => limitBalance(bank, true));
      await expect(bank.coordinator.run((unit) => bank.add(unit, both, id, 100))).rejects.toEqual(
        code('COMMIT_UNKNOWN'),
      );
      const { unsettled } = await bank.coordinator.recover();
      await limitBalance(bank, false);
      expect(unsettled).toEqual([
        expect.objectContaining({ store: 'mongodb', problem: expect.any(String) }),
      ]);
      expect((await bank.coordinator.recover()).committed).toHaveLength(1);
      expect(await bank.balances(both, id)).toEqual([110, 110]);
    });

    it('an adopted document is compared by its values, and keeps fields outside the model', async () => {
      const bank = await open();
      const id = await account(bank, ['postgres']);
      await command(bank, {
        insert: 'account',
        documents: [{ _id: id, balance: 10, note: 'kept' }],
      });
      const stale = bank.coordinator.begin();
      await bank.add(stale, both, id, 1);
      await command(bank, {
        update: 'account',
        updates: [{ q: { _id: id }, u: { $set: { balance: 20 } } }],
      });
      await expect(stale.commit()).rejects.toEqual(code('CONFLICT'));
      await bank.coordinator.run((unit) => bank.add(unit, both, id, 1));
      expect(
        await command(bank, { collection: 'account', pipeline: [{ $match: { _id: id } }] }),
      ).toMatchObject([{ balance: 21, note: 'kept' }]);
    });
  });

  itIn('cassandra')(
    'updating an adopted %s row that was deleted meanwhile does not create it',
    async (store) => {
      const bank = await open();
      const id = await account(bank, ['postgres']);
      const unit = bank.coordinator.begin();
      await unit.raw(store, 'INSERT INTO account (id, balance) VALUES (?, 10) IF NOT EXISTS', [id]);
      await bank.add(unit, ['postgres', store], id, 1);
      await unit.raw(store, 'DELETE FROM account WHERE id = ? IF EXISTS', [id]);
      await expect(unit.commit()).rejects.toEqual(code('CONFLICT'));
      expect(await bank.balances(['postgres', store], id)).toEqual([10, undefined]);
    },
  );
});

import { eventually } from '../support/eventually';
import { allStoreKinds, hasStores, type StoreKind } from '../support/stores';
import type { Bank } from './support/bank';
import { useBank } from './support/fixture';
import type { Step } from './support/steps';
import { startVictim } from './support/victim';

const leaseMs = 1500;
const { urls, open, closeAll, newId } = useBank(allStoreKinds, { leaseMs });

const groups = (
  [
    allStoreKinds,
    ['mysql', 'duckdb', 'redis'],
    ['sqlite', 'duckdb', 'mongodb'],
    ['mongodb', 'cassandra', 'redis'],
    ['cassandra', 'redis-cluster'],
  ] as StoreKind[][]
).filter((kinds) => kinds.length > 1 && hasStores(...kinds));

/** Opens accounts with 10, and has another process die while it adds 1. */
async function crash(kinds: StoreKind[], step: Step) {
  const id = newId();
  await (await open()).open(kinds, id, 10);
  await closeAll();
  await startVictim({ urls, kinds, id, step, signal: 'SIGKILL', leaseMs });
  return { id, bank: await open() };
}

async function expectSettled(
  bank: Bank,
  kinds: StoreKind[],
  id: string,
  committed: boolean,
  later = 0,
) {
  expect(await bank.balances(kinds, id)).toEqual(kinds.map(() => (committed ? 11 : 10) + later));
  expect(await bank.balances(kinds, `${id}-new`)).toEqual(
    kinds.map(() => (committed ? 1 : undefined)),
  );
  expect(await bank.coordinator.unsettled()).toEqual({ unsettled: [], failures: [] });
}

describe.each(groups.map((kinds) => [kinds.join(', '), kinds] as const))(
  'a process killed while committing to %s',
  (_name, kinds) => {
    it('before the decision leaves nothing, once the sweeper has run', async () => {
      const { id, bank } = await crash(kinds, 'decide');
      expect((await bank.coordinator.unsettled()).unsettled).not.toEqual([]);
      expect(await bank.balances(kinds, id)).toEqual(kinds.map(() => 10));
      bank.coordinator.start();
      await eventually(() => expectSettled(bank, kinds, id, false), { timeoutMs: 30_000 });
    });

    it('after the decision leaves everything, once `recover` has run', async () => {
      const { id, bank } = await crash(kinds, 'apply');
      expect(await bank.balances(kinds, id)).toContain(10);
      expect(await bank.coordinator.recover()).toEqual({
        committed: [expect.any(String)],
        aborted: [],
        unsettled: [],
        failures: [],
      });
      await expectSettled(bank, kinds, id, true);
    });
  },
);

describe.each(groups.slice(0, 1))('with no sweeper at all', (...kinds) => {
  it.each(['decide', 'apply'] as const)(
    'the next writer settles a unit killed before %s, and loses no update',
    async (step) => {
      const { id, bank } = await crash(kinds, step);
      await bank.coordinator.run((unit) => bank.add(unit, kinds, id, 100), {
        retry: { timeoutMs: 40_000, attempts: 1000 },
      });
      await eventually(async () => {
        await Promise.all(
          kinds.map((store) => bank.get(bank.coordinator.begin(), store, `${id}-new`)),
        );
        await expectSettled(bank, kinds, id, step === 'apply', 100);
      });
    },
  );
});

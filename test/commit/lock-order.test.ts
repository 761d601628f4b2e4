import { matchingRows } from '../../src/query/matching-rows';
import type { UnitOfWork } from '../../src/unit/unit-of-work';
import { sameAs } from '../../src/query/filter';
import { describeWith } from '../support/stores';
import { useBank } from './support/fixture';

describeWith(
  'postgres',
  'sqlite',
  'redis',
)('locking reads in opposite orders', () => {
  const { open, newId } = useBank(['postgres', 'sqlite', 'redis'], {
    leaseMs: 600_000,
    retry: { attempts: 50 },
  });

  // A circle of waits fails the first case by never ending, and the others by using up the
  // attempts.
  it.each([
    { stores: ['sqlite', 'postgres'], lockTimeoutMs: 600_000 },
    { stores: ['sqlite', 'redis'], lockTimeoutMs: 200 },
    { stores: ['postgres', 'redis'], lockTimeoutMs: 200 },
  ])('in $stores do not wait for each other', async ({ stores, lockTimeoutMs }) => {
    const [bank, id] = [await open({}, { lockTimeoutMs }), newId()];
    await bank.open(stores, id, 0);
    const increment = async (unit: UnitOfWork, store: string) => {
      const entity = bank.entity(store);
      const filter = sameAs(entity.key, [{ id }]);
      const [row] = await matchingRows(
        unit.read({ entity, filter, order: [], lock: 'update' }, {}),
        filter,
      );
      unit.update(entity, row!, { balance: (row!.balance as number) + 1 });
    };
    let arrived = 0;
    let bothHoldOne!: () => void;
    const barrier = new Promise<void>((resolve) => (bothHoldOne = resolve));
    const run = ([first, second]: string[]) =>
      bank.coordinator.run(async (unit) => {
        await increment(unit, first!);
        if (++arrived === 2) bothHoldOne();
        await barrier;
        await increment(unit, second!);
      });

    await Promise.all([run(stores), run(stores.toReversed())]);
    expect(await bank.balances(stores, id)).toEqual([2, 2]);
  });
});

import { describeWith, dropStores } from '../../support/stores';
import { openWorld } from './world';

afterAll(dropStores);

describeWith('postgres', 'sqlite')('a look-ahead that fails in two branches', () => {
  // Jest fails a test during which a rejection goes unhandled.
  test('leaves no rejection unhandled', async () => {
    const world = await openWorld(['postgres', 'postgres', 'sqlite']);
    try {
      await world.coordinator.stores.named('c').store.raw!('DROP TABLE task', [], {});
      // The read of tasks is under way when the members, which came with their teams, turn out to
      // be too many.
      const source = '{ teams { tasks { id } members { id } } }';
      const admin = { user: { admin: true }, tenant: 'north' };
      const fast = await world.fast(source, {}, admin);
      expect(fast.result.errors).toBeDefined();
      expect(fast.result.data).toEqual((await world.plain(source, {}, admin)).result.data);
      await new Promise(setImmediate);
    } finally {
      await world.close();
    }
  });
});

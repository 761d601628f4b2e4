import type { EntityClass } from '../../src/model/model';
import { dropStores, hasStores, storeKinds, type StoreKind } from '../support/stores';
import { serve, type Served } from './serve';

/**
 * Runs a suite with the stores `a` and `b` in one database, for each kind, and then in two
 * different ones.
 */
export function describeApis(
  entities: EntityClass[],
  config: Parameters<typeof serve>[2],
  suite: (world: { api: Served; kinds: StoreKind[] }) => void,
) {
  const layouts = storeKinds.map((kind): [StoreKind, StoreKind] => [kind, kind]);
  if (hasStores('postgres', 'mongodb')) layouts.push(['postgres', 'mongodb']);
  describe.each(layouts)('on %s and %s', (a, b) => {
    const world = { api: undefined as unknown as Served, kinds: [a, b] };
    beforeAll(async () => {
      world.api = await serve(entities, { a, b }, config);
    }, 240_000);
    afterAll(async () => {
      await world.api?.close();
      await dropStores();
    }, 120_000);
    suite(world);
  });
}

import { Coordinator } from '../../src/unit/coordinator';
import type { CommitOptions } from '../../src/commit/options';
import { pushStructure } from '../../src/migrate/push';
import { buildModel } from '../../src/model/build-model';
import type { EntityClass } from '../../src/model/model';
import { StoreSet, type StoreConfig } from '../../src/stores/store-set';

/**
 * The layers below the session, on real stores with their tables made. The sweeper is not started.
 */
export async function openStores(
  entities: readonly EntityClass[],
  urls: Record<string, StoreConfig>,
  options: CommitOptions = {},
) {
  const model = buildModel(entities, { storeNames: Object.keys(urls) });
  const stores = await StoreSet.open({ stores: urls, model, ...options });
  const coordinator = new Coordinator(stores, options);
  const close = async () => {
    await coordinator.close();
    await stores.close();
  };
  await pushStructure(stores).catch(async (error: unknown) => {
    await close();
    throw error;
  });
  return { model, stores, coordinator, close };
}

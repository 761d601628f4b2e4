import { pendingChanges } from '../migrate/pending';
import { foldersOf } from '../migrate/versions/files';
import type { StoreSet } from '../stores/store-set';
import type { LoadedConfig } from './config/load-config';

/** Why the stores cannot be served as they are, with the remedy, or `undefined` when they can. */
export async function structureProblem(
  stores: StoreSet,
  config: LoadedConfig,
): Promise<string | undefined> {
  const pending = await pendingChanges(stores, foldersOf(config).directory);
  if (pending.length === 0) return undefined;
  return [
    "The stores' structure is behind the entities, or differs from them:",
    ...pending.map((change) => `  ${change}`),
    'Run "storeweave migrate push" or "storeweave migrate up". If newer code has migrated the stores, run that code.',
  ].join('\n');
}

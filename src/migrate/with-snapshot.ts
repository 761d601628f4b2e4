import { Coordinator } from '../unit/coordinator';
import type { StoreSet } from '../stores/store-set';
import { createNamespaces } from './apply/open-working-schema';
import { SchemaSnapshot } from './state/schema-snapshot';

/**
 * Runs `work` on a new snapshot of the stores. With `create`, missing namespaces are created first.
 */
export async function withSnapshot<T>(
  stores: StoreSet,
  create: boolean,
  work: (snapshot: SchemaSnapshot) => Promise<T>,
): Promise<T> {
  if (create) await createNamespaces(stores);
  const coordinator = new Coordinator(stores);
  try {
    return await work(await SchemaSnapshot.take(coordinator));
  } finally {
    await coordinator.close();
  }
}

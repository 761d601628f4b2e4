import { Coordinator } from '../commit/coordinator';
import type { StoreSet } from '../stores/store-set';
import { createNamespaces } from './apply/open-workspace';
import { Survey } from './state/survey';

export async function withSurvey<T>(
  stores: StoreSet,
  create: boolean,
  work: (survey: Survey) => Promise<T>,
): Promise<T> {
  if (create) await createNamespaces(stores);
  const coordinator = new Coordinator(stores);
  try {
    return await work(await Survey.take(coordinator));
  } finally {
    await coordinator.close();
  }
}

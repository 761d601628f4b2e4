import { didYouMean } from '../../errors/did-you-mean';
import { modelError } from '../build/draft';
import type { EntityModel } from '../model';

export function checkStoreName(
  entity: EntityModel,
  storeNames: readonly string[] | undefined,
): void {
  if (!storeNames || storeNames.includes(entity.store)) return;
  const choices = ` Set "store" to one of the configuration's stores (${storeNames.join(', ')}), or add it there.`;
  if (entity.store === '') throw modelError(entity, undefined, `it names no store.${choices}`);
  throw modelError(
    entity,
    undefined,
    `there is no store "${entity.store}".${didYouMean(entity.store, storeNames)}${choices}`,
  );
}

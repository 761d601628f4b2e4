import { didYouMean } from '../errors/did-you-mean';
import { SetupError } from '../errors/setup-error';
import type { EntityModel, Model } from '../model/model';
import { plainName } from './reading/header';

/**
 * Finds an entity by its exact name, or by its name, table or plural in any case or punctuation.
 */
export function entityNamed({ entities }: Model, name: string): EntityModel {
  const alike = entities.filter((each) =>
    [each.name, each.table, each.plural].map(plainName).includes(plainName(name)),
  );
  const entity =
    entities.find((each) => each.name === name) ?? (alike.length === 1 ? alike[0] : undefined);
  if (entity) return entity;
  const names = entities.map((each) => each.name);
  throw new SetupError(
    `There is no entity "${name}".${didYouMean(name, names) || ` There are: ${names.join(', ')}.`}`,
  );
}

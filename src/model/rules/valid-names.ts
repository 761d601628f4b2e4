import { modelError } from '../build/draft';
import { declarationOf } from '../declarations';
import type { EntityModel } from '../model';

const GRAPHQL_NAME = /^(?!__)[A-Za-z_]\w*$/;
const RESERVED = new Set(['and', 'or', 'not', 'all', 'constructor']);

export function checkValidNames(entity: EntityModel): void {
  const remedy =
    'Use letters, digits and underscores; the "name" option keeps another spelling in the store.';
  for (const name of [entity.name, entity.plural]) {
    if (!GRAPHQL_NAME.test(name)) {
      throw modelError(entity, undefined, `"${name}" is not a GraphQL name. ${remedy}`);
    }
  }
  if (entity.table === '' || /^storeweave_/i.test(entity.table)) {
    throw modelError(
      entity,
      undefined,
      `its table cannot be called "${entity.table}". Give it another "name".`,
    );
  }
  for (const { property } of declarationOf(entity.class).properties) {
    if (!GRAPHQL_NAME.test(property)) {
      throw modelError(entity, property, `it is not a GraphQL name. ${remedy}`);
    }
    if (RESERVED.has(property)) {
      throw modelError(
        entity,
        property,
        'this name is reserved. Rename the property; "name" keeps the stored column.',
      );
    }
  }
}

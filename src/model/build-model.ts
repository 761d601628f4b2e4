import { didYouMean } from '../errors/did-you-mean';
import { SetupError } from '../errors/setup-error';
import { StoreweaveError } from '../errors/storeweave-error';
import { modelError } from './build/draft';
import { draftEntity } from './build/entity';
import { normalizeIndexes } from './build/indexes';
import { linkRelations } from './build/relations';
import { declarationOf } from './declarations';
import { refuseReplacedClass } from './decorators/typed-decorator';
import type { EntityClass, EntityModel, Model } from './model';
import { checkColumnOptions } from './rules/column-options';
import { checkCustomTypes } from './rules/custom-types';
import { checkDeclaration } from './rules/declaration';
import { checkDistinctNames } from './rules/distinct-names';
import { checkEntityOptions } from './rules/entity-options';
import { checkIndexes } from './rules/indexes';
import { checkKey } from './rules/key';
import { checkReferenceActions } from './rules/reference-actions';
import { checkStoreName } from './rules/store-name';
import { checkValidNames } from './rules/valid-names';

export interface ModelOptions {
  /** The configuration's stores. When given, every entity must name one of them. */
  readonly storeNames?: readonly string[];
}

/**
 * Turns entity classes into a model, or throws a `SetupError` that names the class, the property
 * and the remedy.
 */
export function buildModel(
  classes: readonly EntityClass[],
  { storeNames }: ModelOptions = {},
): Model {
  const onlyStore = storeNames?.length === 1 ? storeNames[0] : undefined;
  const declared = [...new Set(classes)].map((entityClass) => {
    const declaration = checkedDeclaration(entityClass);
    return {
      entity: draftEntity(entityClass, declaration, 'user', onlyStore),
      properties: declaration.properties,
    };
  });
  const users = declared.map(({ entity }) => entity);
  for (const rule of [checkValidNames, checkKey, checkColumnOptions, checkEntityOptions]) {
    users.forEach(rule);
  }

  const relations = declared.flatMap(({ entity, properties }) =>
    properties.flatMap((property) => (property.kind === 'column' ? [] : [{ ...property, entity }])),
  );
  const entities = [...users, ...linkRelations(users, relations)];
  for (const entity of entities) {
    normalizeIndexes(entity);
    checkIndexes(entity);
    checkReferenceActions(entity);
    checkStoreName(entity, storeNames);
  }
  checkDistinctNames(entities);
  checkCustomTypes(entities);
  return modelOf(entities);
}

function checkedDeclaration(entityClass: EntityClass): ReturnType<typeof declarationOf> {
  if (typeof entityClass !== 'function') {
    throw new SetupError(
      `"entities" holds a value of type ${typeof entityClass}. List classes, and check their imports.`,
    );
  }
  refuseReplacedClass(entityClass, '"entities"');
  const declaration = declarationOf(entityClass);
  if (!declaration.options) {
    throw modelError(
      entityClass,
      undefined,
      'it is not an entity. Add @Entity to it, or map it with defineEntity.',
    );
  }
  checkDeclaration(entityClass, declaration);
  return declaration;
}

function modelOf(entities: readonly EntityModel[]): Model {
  const lookup = new Map<EntityClass | string, EntityModel>();
  for (const entity of entities) lookup.set(entity.class, entity).set(entity.name, entity);
  return {
    entities,
    entity(classOrName) {
      const entity = lookup.get(classOrName);
      if (entity) return entity;
      const name = typeof classOrName === 'function' ? classOrName.name : String(classOrName);
      const others = entities.map((known) => known.name).filter((known) => known !== name);
      const remedy = didYouMean(name, others) || ' Add it to "entities" in the configuration.';
      throw new StoreweaveError('BAD_USER_INPUT', `${name} is not an entity of this app.${remedy}`);
    },
  };
}

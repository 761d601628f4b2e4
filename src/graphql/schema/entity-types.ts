import { modelError } from '../../model/build/draft';
import type { EntityModel } from '../../model/model';
import { columnField, describeEntity, relationFields } from '../fields/entity-fields';
import type { Metadata } from './app-metadata';
import { shownColumns, shownRelations } from './exposure';
import type { Registrar } from './registrar';
import type { TypeSet } from './type-set';

/** Makes an entity's class an object type, with its generated fields beside the user's own. */
export function registerEntity(
  entity: EntityModel,
  types: TypeSet,
  metadata: Metadata,
  registrar: Registrar,
): void {
  const target = entity.class;
  let type = metadata.objectTypes.find((it) => it.target === target);
  if (!type) {
    type = { name: entity.name, target, interfaceClasses: undefined };
    metadata.objectTypes.push(type);
  }
  type.description ??= describeEntity(entity);
  // `simpleResolvers` would skip @Authorized, and unguarded generated fields skip middleware
  // anyway.
  type.simpleResolvers = undefined;

  const { declared, resolved } = registrar.handWritten(target);
  const taken = new Set([
    ...declared,
    ...resolved,
    ...shownColumns(entity).map(({ property }) => property),
  ]);
  for (const column of shownColumns(entity)) {
    const field = columnField(
      types,
      column,
      declared.has(column.property) || resolved.has(column.property),
    );
    // @Field replaces the type of a column's field, and @FieldResolver replaces how it is read.
    if (!declared.has(field.name)) {
      registrar.field(type.name, target, field, resolved.has(field.name));
    } else if (field.resolve) registrar.resolveWith(target, field.name, field.resolve);
  }
  for (const column of entity.column.values()) {
    registrar.guardProperty(
      type.name,
      target,
      column.property,
      types.authorized.impliedGuardsOf(column),
    );
  }
  for (const relation of shownRelations(entity)) {
    for (const field of relationFields(types, relation)) {
      if (taken.has(field.name)) {
        const remedy = 'Rename one of them, or mark the relation hidden: true.';
        throw modelError(
          entity,
          relation.property,
          `its field "${field.name}" clashes with another field. ${remedy}`,
        );
      }
      taken.add(field.name);
      registrar.field(type.name, target, field);
    }
  }
}

/**
 * Names of fields that a base class's type may have passed down, although this entity hides them.
 */
export function hiddenFields(entity: EntityModel, registrar: Registrar): string[] {
  const { declared } = registrar.handWritten(entity.class);
  return [...entity.column.values(), ...entity.relations.values()]
    .filter(({ hidden, property }) => hidden && !declared.has(property))
    .map(({ property }) => property);
}

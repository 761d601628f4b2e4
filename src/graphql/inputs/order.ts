import type { EntityModel } from '../../model/model';
import { isOrdered, shownColumns, shownRelations } from '../schema/exposure';
import { optional, optionalList, spec, type TypeToken, type ValueSpec } from '../schema/specs';
import type { TypeSet } from '../schema/type-set';

export function directionEnum(types: TypeSet): TypeToken {
  return types.enumeration('OrderDirection', 'The direction of an order.', () => [
    { name: 'ASC', value: 'ASC', description: 'Smallest first, and null last.' },
    { name: 'DESC', value: 'DESC', description: 'Largest first, after null.' },
  ]);
}

function canBeOrdered(entity: EntityModel): boolean {
  return shownColumns(entity).some(isOrdered);
}

function orderInput(types: TypeSet, entity: EntityModel): TypeToken {
  return types.input([entity, 'OrderBy'], `One term of an order of ${entity.name} rows. Give one field.`, () => [
    ...shownColumns(entity)
      .filter(isOrdered)
      .map(({ property }) => spec(property, optional(directionEnum(types)), `By \`${property}\`.`)),
    ...shownRelations(entity)
      .filter(({ many, target }) => !many && canBeOrdered(target))
      .map(({ property, target }) =>
        spec(property, optional(orderInput(types, target)), `By a value of the related ${target.name}.`),
      ),
  ]);
}

export function orderArguments(types: TypeSet, entity: EntityModel): ValueSpec[] {
  if (!canBeOrdered(entity)) return [];
  return [spec('orderBy', optionalList(orderInput(types, entity)), 'Terms by precedence. The key breaks ties.')];
}

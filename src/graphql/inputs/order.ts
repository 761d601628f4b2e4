import type { ColumnModel, EntityModel } from '../../model/model';
import { typeOf } from '../../model/types/registry';
import { GraphQLJSON } from '../scalars';
import {
  optional,
  optionalList,
  required,
  requiredList,
  spec,
  type TypeToken,
  type ValueSpec,
} from '../schema/specs';
import type { TypeSet } from '../schema/type-set';

export function directionEnum(types: TypeSet): TypeToken {
  return types.enumeration('OrderDirection', 'The direction of an order.', () => [
    { name: 'ASC', value: 'ASC', description: 'Smallest first, and null last.' },
    { name: 'DESC', value: 'DESC', description: 'Largest first, after null.' },
  ]);
}

function jsonOrderInput(types: TypeSet): TypeToken {
  return types.input('JSONOrderBy', 'Orders by a value inside a JSON column.', () => [
    spec(
      'path',
      requiredList(GraphQLJSON),
      'Member names and array positions that lead to the value.',
    ),
    spec('direction', required(directionEnum(types)), 'The direction of the order.'),
  ]);
}

function sortableColumns(types: TypeSet, entity: EntityModel): ColumnModel[] {
  return types.authorized.openColumns(entity).filter(({ array }) => !array);
}

function canBeOrdered(types: TypeSet, entity: EntityModel): boolean {
  return sortableColumns(types, entity).length > 0;
}

function orderInput(types: TypeSet, entity: EntityModel): TypeToken {
  return types.input(
    [entity, 'OrderBy'],
    `One term of an order of ${entity.name} rows. Give one field.`,
    () => [
      ...sortableColumns(types, entity).map((column) => {
        const type = typeOf(column).isOrdered ? directionEnum(types) : jsonOrderInput(types);
        return spec(
          column.property,
          optional(type),
          `By \`${column.property}\`.`,
          types.authorized.guardsOf(column),
        );
      }),
      ...types.authorized
        .openRelations(entity)
        .filter(({ many, target }) => !many && canBeOrdered(types, target))
        .map((relation) => {
          const { property, target } = relation;
          const guards = types.authorized.guardsOf(relation);
          return spec(
            property,
            optional(orderInput(types, target)),
            `By a value of the related ${target.name}.`,
            guards,
          );
        }),
    ],
  );
}

export function orderArguments(types: TypeSet, entity: EntityModel): ValueSpec[] {
  if (!canBeOrdered(types, entity)) return [];
  return [
    spec(
      'orderBy',
      optionalList(orderInput(types, entity)),
      'Terms by precedence. The key breaks ties.',
    ),
  ];
}

import { GraphQLBoolean } from 'graphql';
import type { ColumnModel, EntityModel, RelationModel } from '../../model/model';
import { optional, optionalList, spec, type TypeToken, type ValueSpec } from '../schema/specs';
import type { TypeSet } from '../schema/type-set';
import { columnComparison, countComparison } from './comparisons';

export function whereInput(types: TypeSet, entity: EntityModel): TypeToken {
  return types.input(
    [entity, 'Where'],
    `Chooses ${entity.name} rows. Every condition given must hold.`,
    () => {
      const self = whereInput(types, entity);
      return [
        ...types.authorized.openColumns(entity).map((column) => columnCondition(types, column)),
        ...types.authorized
          .openRelations(entity)
          .map((relation) => relationCondition(types, relation)),
        spec('and', optionalList(self), 'All of these hold.'),
        spec('or', optionalList(self), 'At least one of these holds.'),
        spec('not', optional(self), 'This does not hold.'),
        spec(
          'all',
          optional(GraphQLBoolean),
          'True says that every row is meant, as a mutation takes no empty filter.',
        ),
      ];
    },
  );
}

function columnCondition(types: TypeSet, column: ColumnModel): ValueSpec {
  const { property } = column;
  const guards = types.authorized.guardsOf(column);
  return spec(
    property,
    optional(columnComparison(types, column)),
    `Conditions on \`${property}\`.`,
    guards,
  );
}

function relationCondition(types: TypeSet, relation: RelationModel): ValueSpec {
  const { property, target, many } = relation;
  const guards = types.authorized.guardsOf(relation);
  return many
    ? spec(
        property,
        optional(listCondition(types, target)),
        `Conditions on the related ${target.name} rows.`,
        guards,
      )
    : spec(
        property,
        optional(whereInput(types, target)),
        `The related ${target.name} matches. Null: there is none.`,
        guards,
      );
}

function listCondition(types: TypeSet, entity: EntityModel): TypeToken {
  return types.input(
    [entity, 'ListFilter'],
    `Conditions on a list of related ${entity.name} rows.`,
    () => {
      const where = optional(whereInput(types, entity));
      return [
        spec('some', where, 'At least one of the rows matches.'),
        spec('every', where, 'All of the rows match, or there are none.'),
        spec('none', where, 'None of the rows matches.'),
        spec('count', optional(countComparison(types)), 'Conditions on the number of rows.'),
      ];
    },
  );
}

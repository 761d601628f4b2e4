import { GraphQLString } from 'graphql';
import type { EntityModel } from '../../model/model';
import { lowerFirst } from '../../model/names';
import type { RootOperation } from '../fields/query-fields';
import { whereInput } from '../inputs/where';
import { optional, required, spec, type FieldSpec, type TypeToken } from '../schema/specs';
import type { TypeSet } from '../schema/type-set';

export function subscriptionOperations(types: TypeSet, entity: EntityModel): RootOperation[] {
  const make = (name: string): FieldSpec => ({
    name,
    description: `Each committed change to a ${entity.name} that the caller sees.`,
    type: required(changeType(types, entity)),
    args: [
      spec(
        'where',
        optional(whereInput(types, entity)),
        'Only the rows that match before or after their change.',
      ),
      spec(
        'after',
        optional(GraphQLString),
        'Resumes after the change with this cursor. Without it, starts now.',
      ),
    ],
    cost: { kind: 'row', sizeArguments: [] },
    resolve: (event) => event,
  });
  return [
    {
      operation: 'changed',
      name: `${lowerFirst(entity.name)}Changed`,
      possible: entity.changes,
      make,
    },
  ];
}

function changeType(types: TypeSet, entity: EntityModel): TypeToken {
  return types.object([entity, 'Change'], `One committed change to a ${entity.name}.`, () => [
    spec('kind', required(kindType(types)), 'What happened to the row, as the caller sees it.'),
    spec('cursor', required(GraphQLString), 'An opaque value for `after`.'),
    spec(
      'node',
      optional(entity.class),
      'The row after the change; for `DELETED`, as last seen. Null only beside an error in one of its fields.',
    ),
  ]);
}

function kindType(types: TypeSet): TypeToken {
  return types.enumeration('ChangeKind', 'What a change did to a row.', () => [
    {
      name: 'CREATED',
      value: 'created',
      description: "It was inserted or restored, or came into the caller's sight.",
    },
    { name: 'UPDATED', value: 'updated', description: 'Some of its columns changed.' },
    {
      name: 'DELETED',
      value: 'deleted',
      description: "It was deleted, softly or not, or left the caller's sight.",
    },
  ]);
}

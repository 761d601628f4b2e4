import { GraphQLBoolean, GraphQLInt, GraphQLString } from 'graphql';
import type { EntityModel } from '../../model/model';
import { optional, required, requiredList, spec, type TypeToken } from '../schema/specs';
import type { TypeSet } from '../schema/type-set';

export const PAGE_ARGUMENTS = [
  spec('first', optional(GraphQLInt), 'How many rows to take from the start.'),
  spec(
    'after',
    optional(GraphQLString),
    'Starts after this cursor, which must come from the same order.',
  ),
  spec('last', optional(GraphQLInt), 'How many rows to take from the end.'),
  spec(
    'before',
    optional(GraphQLString),
    'Ends before this cursor, which must come from the same order.',
  ),
];

export function connectionType(types: TypeSet, entity: EntityModel): TypeToken {
  return types.object(
    [entity, 'Connection'],
    `A page of ${entity.name} rows, as Relay specifies.`,
    () => [
      spec(
        'edges',
        requiredList(edgeType(types, entity)),
        'The rows of this page, with their cursors.',
      ),
      spec('nodes', requiredList(entity.class), 'The rows of this page.'),
      spec('pageInfo', required(pageInfoType(types)), 'Where this page lies among the others.'),
      spec('totalCount', required(GraphQLInt), 'The rows that match, on all pages.'),
    ],
  );
}

function edgeType(types: TypeSet, entity: EntityModel): TypeToken {
  return types.object([entity, 'Edge'], `One ${entity.name} and its place in an order.`, () => [
    spec('cursor', required(GraphQLString), 'An opaque value for `after` or `before`.'),
    spec('node', required(entity.class), 'The row.'),
  ]);
}

function pageInfoType(types: TypeSet): TypeToken {
  return types.object('PageInfo', 'Where a page lies among the others.', () => [
    spec('hasNextPage', required(GraphQLBoolean), 'Whether there are rows after this page.'),
    spec('hasPreviousPage', required(GraphQLBoolean), 'Whether there are rows before this page.'),
    spec(
      'startCursor',
      optional(GraphQLString),
      'The cursor of the first row; null on an empty page.',
    ),
    spec(
      'endCursor',
      optional(GraphQLString),
      'The cursor of the last row; null on an empty page.',
    ),
  ]);
}

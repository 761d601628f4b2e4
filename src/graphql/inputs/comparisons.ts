import { GraphQLBoolean, GraphQLString } from 'graphql';
import type { ColumnModel, ColumnType } from '../../model/model';
import { GraphQLJSON } from '../scalars';
import { enumName, itemType, SCALARS } from '../schema/column-types';
import { optional, optionalList, spec, type TypeRef, type TypeToken, type ValueSpec } from '../schema/specs';
import type { TypeSet } from '../schema/type-set';

const IS_NULL = spec('isNull', optional(GraphQLBoolean), 'True matches only null; false matches any other value.');

const TEXT = [
  spec('contains', optional(GraphQLString), 'Holds this text. It is never read as a pattern.'),
  spec('startsWith', optional(GraphQLString), 'Starts with this text.'),
  spec('endsWith', optional(GraphQLString), 'Ends with this text.'),
  spec('ignoreCase', optional(GraphQLBoolean), 'Makes the equality and text operators beside it ignore case.'),
];

const PATH = spec(
  'path',
  optionalList(GraphQLJSON),
  'Member names and array positions. The other operators then apply to the string, number or boolean found there.',
);

function equality(type: TypeRef): ValueSpec[] {
  return [
    spec('eq', type, 'Equals this value. With null, matches null.'),
    spec('neq', type, 'Differs from this value. Null differs from every other value.'),
  ];
}

function ordinary(item: TypeToken): ValueSpec[] {
  const list = { ...optionalList(item), nullItems: true };
  return [
    ...equality(optional(item)),
    spec('in', list, 'Equals one of these values.'),
    spec('notIn', list, 'Equals none of these values.'),
    spec('lt', optional(item), 'Is less than this value.'),
    spec('lte', optional(item), 'Is at most this value.'),
    spec('gt', optional(item), 'Is greater than this value.'),
    spec('gte', optional(item), 'Is at least this value.'),
  ];
}

export function scalarComparison(types: TypeSet, type: Exclude<ColumnType, 'enum'>): TypeToken {
  const scalar = SCALARS[type];
  return types.input(`${scalar.name}Filter`, `Conditions on one ${scalar.name} value. All must hold.`, () => [
    ...(type === 'json' ? [PATH] : []),
    ...ordinary(scalar),
    IS_NULL,
    ...(type === 'string' || type === 'json' ? TEXT : []),
  ]);
}

export function countComparison(types: TypeSet): TypeToken {
  return types.input('CountFilter', 'Conditions on a number of rows. All must hold.', () => ordinary(SCALARS.int));
}

export function columnComparison(types: TypeSet, column: ColumnModel): TypeToken {
  const { type, array } = column;
  if (type !== 'enum' && !array) return scalarComparison(types, type);
  const item = itemType(types, column);
  const suffix = array ? 'ArrayFilter' : 'Filter';
  const name = type === 'enum' ? enumName(column, suffix) : `${SCALARS[type].name}${suffix}`;
  if (!array)
    return types.input(name, 'Conditions on one enum value. All must hold.', () => [...ordinary(item), IS_NULL]);
  return types.input(name, 'Conditions on an array. All must hold.', () => [
    ...equality(optionalList(item)),
    spec('has', optional(item), 'Has this item.'),
    IS_NULL,
  ]);
}

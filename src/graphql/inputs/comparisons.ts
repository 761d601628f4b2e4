import { GraphQLBoolean, GraphQLString } from 'graphql';
import type { CustomType } from '../../model/custom-type';
import type { ColumnModel, ColumnType } from '../../model/model';
import { typeOf } from '../../model/types/registry';
import { isConverted } from '../../model/values/conversion';
import { COMPARISON_OPERATORS } from '../../query/operators/comparison';
import { MEMBERS, membersFor, type MemberName } from '../../query/operators/members';
import type { OperandKind } from '../../query/operators/operator';
import { GraphQLJSON } from '../scalars';
import { SCALARS, storedScalar } from '../schema/built-in-scalars';
import { enumName, itemType } from '../schema/column-types';
import {
  optional,
  optionalList,
  spec,
  type TypeRef,
  type TypeToken,
  type ValueSpec,
} from '../schema/specs';
import type { TypeSet } from '../schema/type-set';

/** `item` is the GraphQL type of the column's values, or of its items if it is an array. */
const OPERAND_TYPES: Readonly<Record<OperandKind, (item: TypeToken, isArray: boolean) => TypeRef>> =
  {
    value: (item, isArray) => (isArray ? optionalList(item) : optional(item)),
    values: (item) => ({ ...optionalList(item), nullItems: true }),
    item: (item) => optional(item),
    text: () => optional(GraphQLString),
    boolean: () => optional(GraphQLBoolean),
    path: () => optionalList(GraphQLJSON),
  };

function fieldsOf(names: readonly MemberName[], item: TypeToken, isArray = false): ValueSpec[] {
  // `path` is listed first, as it changes what the other fields apply to.
  const ordered = names.toSorted(
    (left, right) => Number(right === 'path') - Number(left === 'path'),
  );
  return ordered.map((name) => {
    const { operand, description } = MEMBERS[name];
    return spec(name, OPERAND_TYPES[operand](item, isArray), description);
  });
}

export function scalarComparison(types: TypeSet, type: Exclude<ColumnType, 'enum'>): TypeToken {
  const scalar = SCALARS[type];
  const description = `Conditions on one ${scalar.name} value. All must hold.`;
  return types.input(`${scalar.name}Filter`, description, () =>
    fieldsOf(membersFor({ type }, true), scalar),
  );
}

export function countComparison(types: TypeSet): TypeToken {
  const names = Object.keys(COMPARISON_OPERATORS) as MemberName[];
  return types.input('CountFilter', 'Conditions on a number of rows. All must hold.', () =>
    fieldsOf(names, SCALARS.int),
  );
}

export function columnComparison(types: TypeSet, column: ColumnModel): TypeToken {
  const { type, array, customType } = column;
  if (customType) return customComparison(types, column, customType);
  if (type !== 'enum' && !array) return scalarComparison(types, type);
  const item = itemType(types, column);
  const suffix = array ? 'ArrayFilter' : 'Filter';
  const name = type === 'enum' ? enumName(column, suffix) : `${SCALARS[type].name}${suffix}`;
  const description = `Conditions on ${array ? 'an array' : 'one enum value'}. All must hold.`;
  return types.input(name, description, () => fieldsOf(membersFor(column, true), item, array));
}

function customComparison(
  types: TypeSet,
  column: ColumnModel,
  { name, scalar }: CustomType,
): TypeToken {
  const { operators } = typeOf(column);
  // Beside a path, an operand is a part of the stored JSON and no value of the type.
  if (operators.includes('path')) {
    return columnComparison(types, { ...column, customType: undefined });
  }
  const item = itemType(types, column);
  // A bound on text, such as "m", is seldom a value that the user's own scalar would accept.
  const bound =
    scalar && !isConverted(column) && operators.includes('text') ? storedScalar(column.type) : item;
  const description = `Conditions on ${column.array ? 'an array' : `one ${name} value`}. All must hold.`;
  return types.input(`${name}${column.array ? 'ArrayFilter' : 'Filter'}`, description, () =>
    membersFor(column, true).flatMap((member) =>
      fieldsOf([member], MEMBERS[member].family === 'range' ? bound : item, column.array),
    ),
  );
}

import {
  GraphQLBoolean,
  GraphQLFloat,
  GraphQLInt,
  GraphQLString,
  type GraphQLScalarType,
} from 'graphql';
import type { ColumnType } from '../../model/model';
import * as scalars from '../scalars';

/** The scalar of each built-in type. Each enum column has a GraphQL enum of its own. */
export const SCALARS: Readonly<Record<Exclude<ColumnType, 'enum'>, GraphQLScalarType>> = {
  string: GraphQLString,
  boolean: GraphQLBoolean,
  int: GraphQLInt,
  float: GraphQLFloat,
  bigint: scalars.GraphQLBigInt,
  decimal: scalars.GraphQLDecimal,
  uuid: scalars.GraphQLUUID,
  timestamp: scalars.GraphQLDateTime,
  date: scalars.GraphQLDate,
  time: scalars.GraphQLTime,
  json: scalars.GraphQLJSON,
  bytes: scalars.GraphQLBytes,
};

/** The scalar of a custom type's stored values. */
export function storedScalar(type: ColumnType): GraphQLScalarType {
  return type === 'enum' ? GraphQLString : SCALARS[type];
}

import { GraphQLBoolean, GraphQLFloat, GraphQLInt, GraphQLString, type GraphQLScalarType } from 'graphql';
import { modelError } from '../../model/build/draft';
import type { ColumnModel, ColumnType } from '../../model/model';
import { upperFirst } from '../../model/names';
import * as scalars from '../scalars';
import { enumNames } from './enum-names';
import type { TypeRef, TypeToken, ValueSpec } from './specs';
import type { TypeName, TypeSet } from './type-set';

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

/** Suffixes of other generated types that a property could well be called. */
const TAKEN = /^(Where|OrderBy|Connection|Edge|Aggregate|Group|Field|Having|Create|Update|Increment|Key|List|Change)$/;

export function enumName({ entity, property }: ColumnModel, suffix = ''): TypeName {
  const name = upperFirst(property);
  return [entity, `${name}${TAKEN.test(name) ? 'Enum' : ''}${suffix}`];
}

/** The type of one value of a column: of an item, if it is an array. */
export function itemType(types: TypeSet, column: ColumnModel): TypeToken {
  if (column.type !== 'enum') return SCALARS[column.type];
  const { entity, property, values = [] } = column;
  const own = types.ownEnums.get(types.nameOf(enumName(column)));
  if (own && String(Object.values(own).sort()) === String([...values].sort())) return own;
  return types.enumeration(enumName(column), `The values of ${entity.name}.${property}.`, () => {
    const names = enumNames(values);
    const repeated = names.find((name, index) => names.indexOf(name) !== index);
    if (repeated) throw modelError(entity, property, `two values would be "${repeated}" in GraphQL. Change one.`);
    return values.map((value, index) => ({
      name: names[index] as string,
      value,
      description: `Stored as ${JSON.stringify(value)}.`,
    }));
  });
}

export function columnType(types: TypeSet, column: ColumnModel, nullable: boolean): TypeRef {
  return { of: itemType(types, column), nullable, list: column.array };
}

const ROLES = {
  version: 'Starts at 1 and rises with each update. Send it as `ifVersion` to detect a change by somebody else.',
  createdAt: 'When the row was created.',
  updatedAt: 'When the row was last written.',
  createdBy: 'Who created the row.',
  updatedBy: 'Who last wrote the row.',
  deletedAt: 'When the row was deleted, or null if it is live.',
  tenant: 'The tenant that the row belongs to.',
};

export function describeColumn(column: ColumnModel): string {
  const { entity, property, description, role } = column;
  if (description !== undefined) return description;
  if (role) return ROLES[role];
  const parent = entity.references.find(({ from }) => from.includes(column))?.target;
  if (parent) return `Refers to the ${parent.name} of this ${entity.name}.`;
  if (column.isKey) return `${entity.key.length > 1 ? 'Part of the' : 'The'} key of the ${entity.name}.`;
  return `The \`${property}\` of the ${entity.name}${column.derived ? ', worked out from its other columns' : ''}.`;
}

export function columnSpec(types: TypeSet, column: ColumnModel, nullable: boolean): ValueSpec {
  return { name: column.property, type: columnType(types, column, nullable), description: describeColumn(column) };
}

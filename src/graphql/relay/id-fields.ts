import { defaultFieldResolver, GraphQLID, type GraphQLObjectType } from 'graphql';
import { SetupError } from '../../errors/setup-error';
import type { EntityModel } from '../../model/model';
import { upperFirst } from '../../model/names';
import type { ApiConfig } from '../config';
import { keyColumns } from '../schema/exposure';
import type { Field } from '../schema/lookups';
import { required, type FieldSpec } from '../schema/specs';
import { toGlobalId } from './global-id';

/**
 * The global id's name until the schema is built. type-graphql identifies members by name, and a
 * column may have the final name until then.
 */
const WORKING_NAME = 'storeweaveGlobalId';

export const ID_DESCRIPTION =
  'An opaque id that is unique across types. `node` reads the row again by it.';

export function idFieldName(relay: ApiConfig['relay']): string {
  return (typeof relay === 'object' && relay.idField) || 'id';
}

export function globalIdField(entity: EntityModel): FieldSpec {
  const columns = keyColumns(entity);
  return {
    name: WORKING_NAME,
    description: ID_DESCRIPTION,
    type: required(GraphQLID),
    resolve: (row, _, { session }) =>
      toGlobalId(
        entity,
        columns.map((column) => session.internal.read(row, column)),
      ),
  };
}

/**
 * Where a property is shown on its object type: `id` makes way for the global id, and becomes
 * `rowId`.
 */
export function shownName(property: string, relay: ApiConfig['relay']): string {
  return relay && property === idFieldName(relay) ? `row${upperFirst(property)}` : property;
}

/**
 * Gives the id fields their final names. It runs for every entity's type, since Relay takes any
 * `id` for a global one.
 */
export function placeIdFields(type: GraphQLObjectType, relay: ApiConfig['relay']): void {
  const fields = type.getFields();
  const idName = idFieldName(relay);
  const moved = shownName(idName, relay);
  if (fields[idName] && fields[moved]) {
    throw new SetupError(
      `"relay" shows ${type.name}.${idName} as "${moved}", which is taken. Rename one, or set relay: { idField: 'nodeId' }.`,
    );
  }
  const all = Object.values(fields) as Field[];
  for (const { name } of all) delete fields[name];
  const globalId = all.find(({ name }) => name === WORKING_NAME);
  if (globalId) fields[idName] = { ...globalId, name: idName };
  for (const field of all) {
    if (field.name === idName) fields[moved] = renamed(field, moved);
    else if (field !== globalId) fields[field.name] = field;
  }
}

function renamed(field: Field, name: string): Field {
  const resolve: Field['resolve'] =
    field.resolve ??
    ((row, args, context, info) =>
      defaultFieldResolver(row, args, context, { ...info, fieldName: field.name }));
  const generated = field.extensions.generated as FieldSpec | undefined;
  const extensions = {
    ...field.extensions,
    ...(generated && { generated: { ...generated, resolve } }),
  };
  return { ...field, name, resolve, extensions };
}

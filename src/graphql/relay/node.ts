import {
  GraphQLID,
  GraphQLInterfaceType,
  GraphQLList,
  GraphQLNonNull,
  GraphQLObjectType,
  GraphQLSchema,
  isObjectType,
  type GraphQLResolveInfo,
} from 'graphql';
import { SetupError } from '../../errors/setup-error';
import type { CostHint } from '../api-types';
import type { ApiConfig } from '../config';
import type { ResolverContext } from '../context';
import { addQueries, lookUp, lookUpEach, typeResolver, type Lookup } from '../schema/lookups';
import { fromGlobalId } from './global-id';
import { ID_DESCRIPTION, idFieldName, placeIdFields } from './id-fields';

const ID = new GraphQLNonNull(GraphQLID);

/** Adds the `Node` interface, with the queries `node` and `nodes`. */
export function withNodes(
  schema: GraphQLSchema,
  lookups: readonly Lookup[],
  relay: ApiConfig['relay'],
): GraphQLSchema {
  if (schema.getType('Node')) {
    throw new SetupError(
      `"relay" needs the type name Node. Give your class another with @ObjectType('OtherName').`,
    );
  }
  const idName = idFieldName(relay);
  const node = new GraphQLInterfaceType({
    name: 'Node',
    description: 'A row that has a global id.',
    fields: { [idName]: { type: ID, description: ID_DESCRIPTION } },
    resolveType: typeResolver(lookups),
  });
  for (const type of Object.values(schema.getTypeMap())) {
    if (isObjectType(type) && type.extensions.entity) placeIdFields(type, relay);
  }
  for (const { type } of lookups) (type.getInterfaces() as GraphQLInterfaceType[]).push(node);

  const byName = new Map(lookups.map((lookup) => [lookup.entity.name, lookup]));
  const find = (id: string, context: ResolverContext, info: GraphQLResolveInfo): unknown => {
    const { target, key } = fromGlobalId(id, byName);
    return lookUp(target, key, context, info);
  };
  const queries = new GraphQLObjectType<unknown, ResolverContext>({
    name: 'Additions',
    fields: {
      node: {
        description: 'The row with this global id, or null if there is none that the caller sees.',
        type: node,
        args: { [idName]: { type: ID, description: 'The global id.' } },
        extensions: { cost: { kind: 'row', sizeArguments: [] } satisfies CostHint },
        resolve: (_, args: Record<string, string>, context, info) =>
          find(args[idName] as string, context, info),
      },
      nodes: {
        description: 'As `node` for each id, in the order given.',
        type: new GraphQLNonNull(new GraphQLList(node)),
        args: {
          ids: { type: new GraphQLNonNull(new GraphQLList(ID)), description: 'The global ids.' },
        },
        extensions: { cost: { kind: 'list', sizeArguments: ['ids'] } satisfies CostHint },
        resolve: (_, { ids }: { ids: string[] }, context, info) =>
          lookUpEach(ids, context, info, (id) => find(id, context, info)),
      },
    },
  });
  addQueries(schema, queries, 'relay');
  return new GraphQLSchema({ ...schema.toConfig(), assumeValid: false });
}

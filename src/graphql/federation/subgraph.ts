// `buildSubgraphSchema` of @apollo/subgraph builds a new schema from SDL and a map of resolvers.
// That would drop the `extensions` by which fields carry their cost and look-ahead, and it loads
// Apollo's whole federation library to add two fields.
import {
  coerceInputValue,
  GraphQLList,
  GraphQLNonNull,
  GraphQLObjectType,
  GraphQLScalarType,
  GraphQLSchema,
  GraphQLString,
  GraphQLUnionType,
  type GraphQLFieldConfig,
} from 'graphql';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { Row } from '../../model/model';
import type { CostHint } from '../api-types';
import type { ApiConfig } from '../config';
import type { ResolverContext } from '../context';
import { shownName } from '../relay/id-fields';
import { addQueries, lookUp, lookUpEach, typeResolver, type Lookup } from '../schema/lookups';
import { subgraphSdl } from './subgraph-sdl';

type FieldConfig = GraphQLFieldConfig<unknown, ResolverContext>;

/** Adds the two queries that make a schema an Apollo Federation 2 subgraph. */
export function asSubgraph(
  schema: GraphQLSchema,
  lookups: readonly Lookup[],
  relay: ApiConfig['relay'],
): GraphQLSchema {
  const keys = lookups.map(
    ({ type, key }) => [type.name, key.map((it) => shownName(it.property, relay))] as const,
  );
  const fields = {
    _service: serviceField(subgraphSdl(schema, new Map(keys))),
    ...(lookups.length > 0 && { _entities: entitiesField(lookups, relay) }),
  };
  addQueries(schema, new GraphQLObjectType({ name: 'Additions', fields }), 'federation');
  return new GraphQLSchema({ ...schema.toConfig(), assumeValid: false });
}

function serviceField(sdl: string): FieldConfig {
  const service = new GraphQLObjectType({
    name: '_Service',
    description: 'This subgraph.',
    fields: {
      sdl: {
        type: new GraphQLNonNull(GraphQLString),
        description: 'Its schema, with federation directives.',
      },
    },
  });
  return {
    description: 'For composing a supergraph.',
    type: new GraphQLNonNull(service),
    resolve: () => ({ sdl }),
  };
}

function entitiesField(lookups: readonly Lookup[], relay: ApiConfig['relay']): FieldConfig {
  const byName = new Map<unknown, Lookup>(lookups.map((lookup) => [lookup.type.name, lookup]));
  const entity = new GraphQLUnionType({
    name: '_Entity',
    description: 'The types that other subgraphs may refer to.',
    types: lookups.map(({ type }) => type),
    resolveType: typeResolver(lookups),
  });
  const any = new GraphQLScalarType({
    name: '_Any',
    description: 'A `__typename` with the fields of its key.',
  });
  return {
    description:
      'For gateways: the rows with these keys, in order. Null where there is none that the caller sees.',
    type: new GraphQLNonNull(new GraphQLList(entity)),
    args: {
      representations: {
        type: new GraphQLNonNull(new GraphQLList(new GraphQLNonNull(any))),
        description: 'The keys.',
      },
    },
    extensions: { cost: { kind: 'list', sizeArguments: ['representations'] } satisfies CostHint },
    resolve: (_, { representations }: { representations: Row[] }, context, info) =>
      lookUpEach(representations, context, info, (representation) => {
        const lookup = byName.get(representation.__typename);
        if (lookup) return lookUp(lookup, keyOf(lookup, representation, relay), context, info);
        throw new StoreweaveError(
          'BAD_USER_INPUT',
          'A representation needs the "__typename" of a member of _Entity.',
        );
      }),
  };
}

function keyOf({ type, key, query }: Lookup, representation: Row, relay: ApiConfig['relay']): Row {
  const values: Row = {};
  for (const argument of query.args.filter(({ name }) =>
    key.some(({ property }) => property === name),
  )) {
    const name = shownName(argument.name, relay);
    values[argument.name] = coerceInputValue(representation[name], argument.type, () => {
      const problem = `A representation of ${type.name} needs "${name}", of type ${String(argument.type)}.`;
      throw new StoreweaveError('BAD_USER_INPUT', problem);
    });
  }
  return values;
}

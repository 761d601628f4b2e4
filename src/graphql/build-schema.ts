import {
  specifiedDirectives,
  validateSchema,
  type GraphQLObjectType,
  type GraphQLSchema,
} from 'graphql';
import type { BuildSchemaOptions, ContainerType, ResolverData } from 'type-graphql';
import { messageOf } from '../errors/message-of';
import { SetupError } from '../errors/setup-error';
import type { EntityModel, Model } from '../model/model';
import { isConverted } from '../model/values/conversion';
import { checkGraphqlInternals } from './check-internals';
import type { ApiConfig } from './config';
import { mirrorDirective, serializableDirective } from './directives';
import { countFields } from './execution/counted-fields';
import { replayRootFields } from './execution/root-outcomes';
import { asSubgraph } from './federation/subgraph';
import { bindEntityArgs } from './inputs/entity-args';
import { globalIdField } from './relay/id-fields';
import { withNodes } from './relay/node';
import { GraphQLDateTime } from './scalars';
import { buildFrom, metadataFor, type Metadata } from './schema/app-metadata';
import { authCheckOf } from './schema/auth-check';
import { Authorized } from './schema/authorized';
import { checkApiConfig } from './schema/check-config';
import { checkRoleClaims } from './schema/claims-checker';
import { convertArguments } from './schema/converted-arguments';
import { customTypeOf } from './schema/custom-scalars';
import { hiddenFields, registerEntity } from './schema/entity-types';
import { handWrittenNames, markHandWritten } from './schema/hand-written-fields';
import { applyImpliedGuards } from './schema/implied-guards';
import { isIdentifiable, lookupsOf } from './schema/lookups';
import { GeneratedResolver, Registrar } from './schema/registrar';
import { registerRootFields } from './schema/root-fields';
import { TypeSet } from './schema/type-set';

/** type-graphql requires a `pubSub` even when no subscription uses topics. */
const NO_PUB_SUB = {} as NonNullable<ApiConfig['pubSub']>;

type SchemaConfig = ApiConfig & { readonly mirror?: object };

/** The schema of a model and the hand-written resolvers beside it. It needs no store. */
export function buildSchemaOf(model: Model, config: SchemaConfig = {}): GraphQLSchema {
  const entities = model.entities.filter((entity) => entity.origin === 'user');
  checkGraphqlInternals();
  checkApiConfig(config, entities);
  const metadata = metadataFor(entities, config.resolvers ?? []);
  const byTopic = config.pubSub
    ? undefined
    : metadata.subscriptions.find(({ subscribe }) => !subscribe);
  if (byTopic) {
    throw new SetupError(
      `${byTopic.target.name}.${byTopic.methodName} subscribes to topics. Add "pubSub" to the configuration, or give it a "subscribe" function.`,
    );
  }
  const ownEnums = new Map(metadata.enums.map(({ name, enumObj }) => [name, enumObj]));
  const types = new TypeSet(config, new Authorized(metadata), ownEnums);
  const handWritten = handWrittenNames(metadata);
  const registrar = new Registrar(metadata);

  for (const entity of entities) registerEntity(entity, types, metadata, registrar);
  const typeNameOf = (entity: EntityModel): string =>
    metadata.objectTypes.find((it) => it.target === entity.class)?.name ?? '';
  const identifiable = entities.filter((entity) => isIdentifiable(entity, types.authorized));
  for (const entity of config.relay ? identifiable : []) {
    const guards = types.authorized.keyGuards(entity);
    registrar.field(typeNameOf(entity), entity.class, { ...globalIdField(entity), guards });
  }
  registerRootFields(entities, types, metadata, registrar);
  bindEntityArgs(entities, types, metadata);
  types.finish();
  registrar.types(types);

  let schema = build(metadata, config, types);
  registrar.unwrap(schema, (config.globalMiddlewares?.length ?? 0) > 0);
  for (const entity of entities) {
    const type = schema.getType(typeNameOf(entity));
    if (!type) continue;
    type.extensions = { ...type.extensions, entity };
    for (const name of hiddenFields(entity, registrar)) {
      delete (type as GraphQLObjectType).getFields()[name];
    }
  }
  if (
    Object.values(schema.getTypeMap()).some((type) =>
      isConverted({ customType: customTypeOf(type) }),
    )
  ) {
    convertArguments(schema);
  }
  applyImpliedGuards(schema, registrar.members, authCheckOf(config));
  markHandWritten(schema, handWritten);
  replayRootFields(schema);
  if (config.relay) schema = withNodes(schema, lookupsOf(schema, identifiable), config.relay);
  if (config.federation) schema = asSubgraph(schema, lookupsOf(schema, identifiable), config.relay);
  countFields(schema);

  const problems = validateSchema(schema).map(({ message }) => message);
  if (problems.length > 0) {
    throw new SetupError(`The GraphQL schema is not valid. ${problems.join(' ')}`);
  }
  return schema;
}

function build(metadata: Metadata, config: SchemaConfig, types: TypeSet): GraphQLSchema {
  const {
    resolvers = [],
    scalarsMap = [],
    directives = [],
    authMode,
    globalMiddlewares,
    validate,
    validateFn,
  } = config;
  try {
    return buildFrom(metadata, {
      authMode,
      globalMiddlewares,
      validate,
      validateFn,
      orphanedTypes: config.orphanedTypes,
      resolvers: [GeneratedResolver, ...resolvers],
      pubSub: config.pubSub ?? NO_PUB_SUB,
      authChecker: config.authChecker ?? checkRoleClaims,
      container: config.container && withGeneratedResolver(config.container),
      scalarsMap: [...scalarsMap, { type: Date, scalar: GraphQLDateTime }],
      directives: [
        ...new Set([
          ...specifiedDirectives,
          serializableDirective,
          ...(config.mirror ? [mirrorDirective] : []),
          ...directives,
        ]),
      ],
    });
  } catch (cause) {
    const repeated = /multiple types named "(\w+)"/.exec(messageOf(cause))?.[1];
    if (repeated) throw types.clash(repeated);
    throw new SetupError(`The GraphQL schema cannot be built. ${messageOf(cause)}`, { cause });
  }
}

/** The user's container knows nothing of our resolver class, and may refuse it. */
function withGeneratedResolver(
  container: NonNullable<BuildSchemaOptions['container']>,
): ContainerType {
  const generated = new GeneratedResolver();
  return {
    get: (wanted: unknown, data: ResolverData): unknown => {
      if (wanted === GeneratedResolver) return generated;
      return ('get' in container ? container : container(data)).get(wanted, data);
    },
  };
}

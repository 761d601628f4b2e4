import 'reflect-metadata';
import { buildSchemaSync, getMetadataStorage, type BuildSchemaOptions } from 'type-graphql';
import type { GraphQLSchema } from 'graphql';
import type { EntityModel } from '../../model/model';
import { refuseBareDecoratorTraces } from '../bare-decorators';

export type Metadata = ReturnType<typeof getMetadataStorage>;

interface Targeted {
  readonly target: object;
}

/** A class and its base classes, nearest first. */
function lineageOf(start: object): object[] {
  return start === Function.prototype
    ? []
    : [start, ...lineageOf(Object.getPrototypeOf(start) as object)];
}

/**
 * A copy of type-graphql's global metadata for one app. A build writes into its records, so with
 * the originals one app would see the fields and roles of another.
 */
export function metadataFor(
  entities: readonly EntityModel[],
  resolvers: readonly object[],
): Metadata {
  const metadata = getMetadataStorage().clone();
  const used = new Set(resolvers.flatMap(lineageOf));
  const isUsed = ({ target }: Targeted): boolean => used.has(target);
  const copy = <Definition>(definition: Definition): Definition => ({ ...definition });

  metadata.resolverClasses = metadata.resolverClasses.filter(isUsed).map(copy);
  metadata.queries = metadata.queries.filter(isUsed).map(copy);
  metadata.mutations = metadata.mutations.filter(isUsed).map(copy);
  metadata.subscriptions = metadata.subscriptions.filter(isUsed).map(copy);
  metadata.fieldResolvers = metadata.fieldResolvers
    .filter((it) => it.kind === 'internal' || isUsed(it))
    .map(copy);
  metadata.fields = metadata.fields.map(copy);
  // Input and argument types stay shared: type-graphql looks their built records up again for each
  // request.
  metadata.objectTypes = metadata.objectTypes.map((type) => ({ ...type, fields: undefined }));
  metadata.interfaceTypes = metadata.interfaceTypes.map((type) => ({ ...type, fields: undefined }));

  const classes = entities.map((entity) => entity.class);
  refuseBareDecoratorTraces(
    new Set([...classes.flatMap(lineageOf), ...metadata.fields.map(({ target }) => target)]),
  );
  inherit(classes, metadata.fields, (it) => it.name);
  inherit(classes, metadata.fieldResolvers, (it) => it.methodName);
  inherit(classes, metadata.params, (it) => it.methodName);
  inherit(classes, metadata.authorizedFields, (it) => it.fieldName);
  inherit(classes, metadata.middlewares, (it) => it.fieldName);
  inherit(classes, metadata.fieldDirectives, (it) => it.fieldName);
  inherit(classes, metadata.authorizedResolver, () => '');
  inherit(classes, metadata.resolverMiddlewares, () => '');
  return metadata;
}

/**
 * Entities inherit columns from plain base classes, so they inherit what type-graphql was told
 * about them too.
 */
function inherit<Definition extends Targeted>(
  classes: readonly object[],
  definitions: Definition[],
  memberOf: (definition: Definition) => string,
): void {
  const declared = [...definitions];
  for (const target of classes) {
    const members = new Set<string>();
    for (const ancestor of lineageOf(target)) {
      const found = declared.filter((it) => it.target === ancestor && !members.has(memberOf(it)));
      for (const definition of found) members.add(memberOf(definition));
      if (ancestor !== target) {
        definitions.push(...found.map((definition) => ({ ...definition, target })));
      }
    }
  }
}

/**
 * Builds from `metadata` in place of the global metadata. It is synchronous, so nothing else sees
 * the swap.
 */
export function buildFrom(metadata: Metadata, options: BuildSchemaOptions): GraphQLSchema {
  const holder = globalThis as { TypeGraphQLMetadataStorage?: Metadata };
  const shared = getMetadataStorage();
  holder.TypeGraphQLMetadataStorage = metadata;
  try {
    return buildSchemaSync({ ...options, skipCheck: true });
  } catch (error) {
    // Only a build that succeeds makes type-graphql forget its options.
    metadata.clear();
    buildSchemaSync({ resolvers: options.resolvers, skipCheck: true });
    throw error;
  } finally {
    holder.TypeGraphQLMetadataStorage = shared;
  }
}

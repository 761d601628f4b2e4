import type { BuildSchemaOptions } from 'type-graphql';

type TypeGraphqlOptions = Pick<
  BuildSchemaOptions,
  | 'authChecker'
  | 'authMode'
  | 'globalMiddlewares'
  | 'container'
  | 'validate'
  | 'validateFn'
  | 'scalarsMap'
  | 'orphanedTypes'
  | 'directives'
>;

/** What shapes the GraphQL schema and its execution. The inherited options go to type-graphql. */
export interface ApiConfig extends TypeGraphqlOptions {
  /** Classes marked `@Resolver`, whose fields are served beside the generated ones. */
  readonly resolvers?: readonly (abstract new (...parameters: never[]) => object)[];
  /** By entity name, what the names of its generated types start with instead of that name. It settles clashes. */
  readonly typePrefixes?: Readonly<Record<string, string>>;
  /** How many to-one relations a group key may follow. Default 1. */
  readonly groupDepth?: number;
  /** Operations that repeat are compiled, and this many are kept. Default 200; `false` turns compiling off. */
  readonly compiledOperations?: number | false;
}

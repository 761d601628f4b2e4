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
  | 'pubSub'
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
  /** Queries read all that they select with as few statements as possible. `false` reads level by level. */
  readonly lookAhead?: boolean;
  /** Adds Relay's `Node` interface and global ids. They take the field `id`, or the one that `idField` names. */
  readonly relay?: boolean | { readonly idField?: string };
  /** Makes the API an Apollo Federation 2 subgraph. */
  readonly federation?: boolean;
  /** A subscription whose client leaves an event unread for this long is ended. Default 10,000. */
  readonly slowSubscriberMs?: number;
}

import type { BuildSchemaOptions } from 'type-graphql';

/** The options of type-graphql's `buildSchema` that the configuration accepts. */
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

/**
 * The part of the configuration that shapes the GraphQL schema and its execution. The inherited
 * options, such as `authChecker` and `pubSub`, are passed to type-graphql.
 */
export interface ApiConfig extends TypeGraphqlOptions {
  /** Your own `@Resolver` classes, whose fields are served beside the generated ones. */
  readonly resolvers?: readonly (abstract new (...parameters: never[]) => object)[];
  /**
   * By entity name, the text that the names of its generated types start with in place of the
   * entity's name. Use it when a generated name clashes with another type.
   */
  readonly typePrefixes?: Readonly<Record<string, string>>;
  /**
   * The number of to-one relations that a `groupBy` key in GraphQL may follow.
   *
   * @defaultValue 1
   */
  readonly groupDepth?: number;
  /**
   * The number of repeated operations to keep compiled, which makes them run faster. `false` turns
   * compiling off.
   *
   * @defaultValue 200
   */
  readonly compiledOperations?: number | false;
  /**
   * Whether a query joins the relations that it selects, where they are in one SQL store. With
   * `false`, each level of relations is read in a batch of its own.
   *
   * @defaultValue true
   */
  readonly lookAhead?: boolean;
  /**
   * Adds Relay's `Node` interface and global ids. The global id takes the field `id`, or the field
   * that `idField` names.
   *
   * @defaultValue false
   */
  readonly relay?: boolean | { readonly idField?: string };
  /**
   * Whether to serve the API as an Apollo Federation 2 subgraph.
   *
   * @defaultValue false
   */
  readonly federation?: boolean;
  /**
   * How long a client may leave an event unread before its subscription is ended, in milliseconds.
   *
   * @defaultValue 10,000
   */
  readonly slowSubscriberMs?: number;
}

// Resolvers import these from here, so that they and Storeweave use one copy of type-graphql, in
// ESM projects too.
import 'reflect-metadata';
import * as typeGraphql from 'type-graphql';
import { guardDirectImports, refusingBareUse } from './bare-decorators';

/** Declares one argument of a field, and passes its value to the parameter. From type-graphql. */
export const Arg = refusingBareUse('Arg', typeGraphql.Arg);
/**
 * Declares the fields of an `@ArgsType` class as arguments, and passes them to the parameter as one
 * object. From type-graphql.
 */
export const Args = refusingBareUse('Args', typeGraphql.Args);
/**
 * Marks a class whose `@Field` properties are a set of arguments for `@Args`. From type-graphql.
 */
export const ArgsType = refusingBareUse('ArgsType', typeGraphql.ArgsType);
/**
 * Restricts a field or resolver to the callers that the configuration's `authChecker` accepts. From
 * type-graphql.
 */
export const Authorized = refusingBareUse('Authorized', typeGraphql.Authorized);
/**
 * Passes the request's `ResolverContext`, or one property of it, to the parameter. From
 * type-graphql.
 */
export const Ctx = refusingBareUse('Ctx', typeGraphql.Ctx);
/** Attaches a GraphQL directive to a type, field or argument. From type-graphql. */
export const Directive = refusingBareUse('Directive', typeGraphql.Directive);
/** Attaches metadata to the `extensions` of a type or field in the schema. From type-graphql. */
export const Extensions = refusingBareUse('Extensions', typeGraphql.Extensions);
/**
 * Exposes a property, getter or method as a GraphQL field. Columns and relations do not need it.
 * From type-graphql.
 */
export const Field = refusingBareUse('Field', typeGraphql.Field);
/**
 * Marks a method of a `@Resolver(() => Type)` class that resolves a field of that type. From
 * type-graphql.
 */
export const FieldResolver = refusingBareUse('FieldResolver', typeGraphql.FieldResolver);
/** Passes the field's `GraphQLResolveInfo` to the parameter. From type-graphql. */
export const Info = refusingBareUse('Info', typeGraphql.Info);
/** Makes a class a GraphQL input type. From type-graphql. */
export const InputType = refusingBareUse('InputType', typeGraphql.InputType);
/** Makes a class a GraphQL interface type. From type-graphql. */
export const InterfaceType = refusingBareUse('InterfaceType', typeGraphql.InterfaceType);
/**
 * Makes a method of a `@Resolver` class a mutation field. What it writes through the context's
 * session is committed with the rest of the operation. From type-graphql.
 */
export const Mutation = refusingBareUse('Mutation', typeGraphql.Mutation);
/** Makes a class a GraphQL object type. Entities do not need it. From type-graphql. */
export const ObjectType = refusingBareUse('ObjectType', typeGraphql.ObjectType);
/** Makes a method of a `@Resolver` class a query field. From type-graphql. */
export const Query = refusingBareUse('Query', typeGraphql.Query);
/**
 * Marks a class whose methods resolve fields. List it in the configuration's `resolvers`. From
 * type-graphql.
 */
export const Resolver = refusingBareUse('Resolver', typeGraphql.Resolver);
/**
 * Passes the parent object of a field, or the payload of a subscription event, to the parameter.
 * From type-graphql.
 */
export const Root = refusingBareUse('Root', typeGraphql.Root);
/** Makes a method of a `@Resolver` class a subscription field. From type-graphql. */
export const Subscription = refusingBareUse('Subscription', typeGraphql.Subscription);
/** Runs middleware around a field, or around every field of a resolver class. From type-graphql. */
export const UseMiddleware = refusingBareUse('UseMiddleware', typeGraphql.UseMiddleware);

guardDirectImports();

// The rest are declared and not re-exported, since editors show no TSDoc on a re-export.

/** Creates a decorator that runs middleware around a resolver method. From type-graphql. */
export const createMethodMiddlewareDecorator: typeof typeGraphql.createMethodMiddlewareDecorator =
  typeGraphql.createMethodMiddlewareDecorator;
/** Creates a decorator that passes a value of your choice to a parameter. From type-graphql. */
export const createParameterDecorator: typeof typeGraphql.createParameterDecorator =
  typeGraphql.createParameterDecorator;
/** Creates a GraphQL union of object types. From type-graphql. */
export const createUnionType: typeof typeGraphql.createUnionType = typeGraphql.createUnionType;
/** The GraphQL scalar `Float`, as in `@Field(() => Float)`. From type-graphql. */
export const Float: typeof typeGraphql.Float = typeGraphql.Float;
/** The GraphQL scalar `ID`, as in `@Field(() => ID)`. From type-graphql. */
export const ID: typeof typeGraphql.ID = typeGraphql.ID;
/** The GraphQL scalar `Int`, as in `@Field(() => Int)`. From type-graphql. */
export const Int: typeof typeGraphql.Int = typeGraphql.Int;
/** Makes a TypeScript enum usable as a GraphQL enum in your own fields. From type-graphql. */
export const registerEnumType: typeof typeGraphql.registerEnumType = typeGraphql.registerEnumType;
/** Decides whether a caller may use a field that has `@Authorized`. From type-graphql. */
export type AuthChecker<Context extends object = object, Role = string> = typeGraphql.AuthChecker<
  Context,
  Role
>;
/** Middleware written as a function, for `@UseMiddleware`. From type-graphql. */
export type MiddlewareFn<Context extends object = object> = typeGraphql.MiddlewareFn<Context>;
/** Middleware written as a class, for `@UseMiddleware`. From type-graphql. */
export type MiddlewareInterface<Context extends object = object> =
  typeGraphql.MiddlewareInterface<Context>;
/** The function that middleware calls to run the rest of the field. From type-graphql. */
export type NextFn = typeGraphql.NextFn;
/** The source of events for a `@Subscription` that has `topics`. From type-graphql. */
export type PubSub = typeGraphql.PubSub;
/**
 * The parent, arguments, context and info of a field, as middleware receives them. From type-
 * graphql.
 */
export type ResolverData<Context extends object = object> = typeGraphql.ResolverData<Context>;
/** Checks that a class's field resolvers fit the type that they resolve. From type-graphql. */
export type ResolverInterface<T extends object> = typeGraphql.ResolverInterface<T>;

// Resolvers import these from here, so that they and Storeweave use one copy of type-graphql, in ESM projects too.
import 'reflect-metadata';
import * as typeGraphql from 'type-graphql';
import { guardDirectImports, refusingBareUse } from './bare-decorators';

export {
  createMethodMiddlewareDecorator,
  createParameterDecorator,
  createUnionType,
  Float,
  ID,
  Int,
  registerEnumType,
  type AuthChecker,
  type MiddlewareFn,
  type MiddlewareInterface,
  type NextFn,
  type PubSub,
  type ResolverData,
  type ResolverInterface,
} from 'type-graphql';

export const Arg = refusingBareUse('Arg', typeGraphql.Arg);
export const Args = refusingBareUse('Args', typeGraphql.Args);
export const ArgsType = refusingBareUse('ArgsType', typeGraphql.ArgsType);
export const Authorized = refusingBareUse('Authorized', typeGraphql.Authorized);
export const Ctx = refusingBareUse('Ctx', typeGraphql.Ctx);
export const Directive = refusingBareUse('Directive', typeGraphql.Directive);
export const Extensions = refusingBareUse('Extensions', typeGraphql.Extensions);
export const Field = refusingBareUse('Field', typeGraphql.Field);
export const FieldResolver = refusingBareUse('FieldResolver', typeGraphql.FieldResolver);
export const Info = refusingBareUse('Info', typeGraphql.Info);
export const InputType = refusingBareUse('InputType', typeGraphql.InputType);
export const InterfaceType = refusingBareUse('InterfaceType', typeGraphql.InterfaceType);
export const Mutation = refusingBareUse('Mutation', typeGraphql.Mutation);
export const ObjectType = refusingBareUse('ObjectType', typeGraphql.ObjectType);
export const Query = refusingBareUse('Query', typeGraphql.Query);
export const Resolver = refusingBareUse('Resolver', typeGraphql.Resolver);
export const Root = refusingBareUse('Root', typeGraphql.Root);
export const Subscription = refusingBareUse('Subscription', typeGraphql.Subscription);
export const UseMiddleware = refusingBareUse('UseMiddleware', typeGraphql.UseMiddleware);

guardDirectImports();

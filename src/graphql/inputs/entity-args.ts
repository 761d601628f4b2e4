import { createParameterDecorator, type ResolverData } from 'type-graphql';
import { modelError } from '../../model/build/draft';
import { refuseBareDecorator } from '../../model/decorators/typed-decorator';
import type { EntityClass, EntityModel } from '../../model/model';
import { parseWhere, trustedScope } from '../../query/parse-where';
import type { Metadata } from '../schema/app-metadata';
import { exactArguments } from '../schema/converted-arguments';
import type { ValueSpec } from '../schema/specs';
import type { TypeSet } from '../schema/type-set';
import { assertWhereSupplied } from '../writes/supplied-where';
import { whereArgument } from './arguments';
import { orderArguments } from './order';

type Name = 'where' | 'orderBy';

/**
 * The `@WhereArg` and `@OrderByArg` parameters, keyed by the function that supplies their values.
 */
const declared = new WeakMap<object, { readonly name: Name; readonly target: () => EntityClass }>();

/**
 * Adds an entity's generated `where` argument to one of your own fields, and passes it to the
 * parameter as a `Where<T>`. In a mutation, the argument is required and may not be empty.
 *
 * @example
 * ```ts
 * @Resolver()
 * class CountResolver {
 *   @Query(() => Int)
 *   bookCount(@Ctx() { session }: ResolverContext, @WhereArg(() => Book) where?: Where<Book>) {
 *     return session.count(Book, { where });
 *   }
 * }
 * ```
 */
export function WhereArg(target: () => EntityClass): ParameterDecorator {
  return entityArg('where', target);
}

/**
 * Adds an entity's generated `orderBy` argument to one of your own fields, and passes it to the
 * parameter as an `OrderBy<T>[]`.
 *
 * @example
 * ```ts
 * @Resolver()
 * class TopResolver {
 *   @Query(() => [Book])
 *   topBooks(@Ctx() { session }: ResolverContext, @OrderByArg(() => Book) orderBy?: OrderBy<Book>[]) {
 *     return session.find(Book, { orderBy, limit: 10 });
 *   }
 * }
 * ```
 */
export function OrderByArg(target: () => EntityClass): ParameterDecorator {
  return entityArg('orderBy', target);
}

function entityArg(name: Name, target: () => EntityClass): ParameterDecorator {
  refuseBareDecorator(target);
  const valueOf = ({ args }: ResolverData): unknown => exactArguments(args)[name] ?? undefined;
  declared.set(valueOf, { name, target });
  return createParameterDecorator(valueOf, {
    arg: { name, typeFunc: () => Object },
  }) as ParameterDecorator;
}

/**
 * Gives `@WhereArg` and `@OrderByArg` arguments their types, which each schema generates for
 * itself.
 */
export function bindEntityArgs(
  entities: readonly EntityModel[],
  types: TypeSet,
  metadata: Metadata,
): void {
  const { queries, mutations, subscriptions, fieldResolvers } = metadata;
  metadata.params = metadata.params.map((param) => {
    if (param.kind !== 'custom' || !param.options.arg) return param;
    const wanted = declared.get(param.resolver);
    const isOwner = (it: { target: object; methodName: string }): boolean =>
      it.target === param.target && it.methodName === param.methodName;
    if (!wanted || ![...queries, ...mutations, ...subscriptions, ...fieldResolvers].some(isOwner)) {
      return param;
    }

    const entity = entities.find((it) => it.class === wanted.target());
    const [spec] = entity ? specsOf(wanted.name, types, entity) : [];
    if (!entity || !spec) {
      const problem = `its "${wanted.name}" has no generated type. Name a class in "entities", as in () => Track.`;
      throw modelError(param.target, param.methodName, problem);
    }
    const isStrict = wanted.name === 'where' && mutations.some(isOwner);
    const arg = {
      ...param.options.arg,
      description: spec.description,
      getType: () => spec.type.of,
      typeOptions: { nullable: !isStrict, array: spec.type.list, arrayDepth: 1 },
      validateSettings: false,
      validateFn: undefined,
    };
    return {
      ...param,
      options: { arg },
      resolver: isStrict ? strictWhere(entity) : param.resolver,
    };
  });
}

function specsOf(name: Name, types: TypeSet, entity: EntityModel): ValueSpec[] {
  return name === 'where' ? [whereArgument(types, entity)] : orderArguments(types, entity);
}

/**
 * Rejects an empty filter in a mutation. The resolver may pass it to `find`, which would match
 * every row.
 */
function strictWhere(entity: EntityModel): (data: ResolverData) => unknown {
  return ({ args, info }) => {
    assertWhereSupplied(entity, info);
    const where: unknown = exactArguments(args).where;
    parseWhere(entity, where, { ...trustedScope, strict: true, maxDepth: Infinity });
    return where;
  };
}

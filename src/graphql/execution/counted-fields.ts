import {
  defaultFieldResolver,
  getNamedType,
  getNullableType,
  isIntrospectionType,
  isLeafType,
  isListType,
  isNonNullType,
  isObjectType,
  type GraphQLResolveInfo,
  type GraphQLSchema,
} from 'graphql';
import type { Field } from '../schema/lookups';
import type { FieldSpec } from '../schema/specs';
import { ResponseBudget, isCopied } from './response-budget';
import { RootOutcomes } from './root-outcomes';

const SMALL_SCALARS = new Set(['Int', 'Float', 'Boolean']);

/**
 * Wraps each field that can make a response large, unless it counts its own results, so that its
 * results count against the response's budget.
 */
export function countFields(schema: GraphQLSchema): void {
  for (const type of Object.values(schema.getTypeMap())) {
    if (!isObjectType(type) || isIntrospectionType(type)) continue;
    const isMutation = type === schema.getMutationType();
    for (const field of Object.values(type.getFields()) as Field[]) {
      if (needsCounting(field)) count(field, isMutation);
    }
  }
}

function needsCounting({ type, extensions }: Field): boolean {
  const generated = extensions.generated as FieldSpec | undefined;
  if (generated) return generated.source?.kind === 'column' && isCopied(generated.source.column);
  if (extensions.cost) return false;
  const named = getNamedType(type);
  return isListType(getNullableType(type)) || (isLeafType(named) && !SMALL_SCALARS.has(named.name));
}

function count(field: Field, isMutation: boolean): void {
  const { resolve: inner = defaultFieldResolver, type } = field;
  const isLeaf = isLeafType(getNamedType(type));
  const isList = isListType(getNullableType(type));
  const nothing = (budget: ResponseBudget): unknown => {
    if (isList) return [];
    if (isNonNullType(type)) throw budget.fieldError;
    return null;
  };
  const counted = (value: unknown, budget: ResponseBudget, info: GraphQLResolveInfo): unknown => {
    if (isLeaf) budget.countValue(value);
    else if (Array.isArray(value)) budget.countObjects(value, info);
    return budget.isSpent ? nothing(budget) : value;
  };
  const resolve: Field['resolve'] = (root, args, context, info) => {
    // A mutation's root field is counted later, when its outcome is replayed into the response.
    if (isMutation && !(root instanceof RootOutcomes)) return inner(root, args, context, info);
    const budget = ResponseBudget.of(context);
    if (budget.isSpent) return nothing(budget);
    const value: unknown = inner(root, args, context, info);
    if (!isPromise(value)) return counted(value, budget, info);
    return value.then(
      (resolved) => counted(resolved, budget, info),
      (error: unknown) => (budget.isSpent ? nothing(budget) : Promise.reject(error as Error)),
    );
  };
  field.resolve = resolve;
  const { generated } = field.extensions;
  if (generated) {
    field.extensions = { ...field.extensions, generated: { ...(generated as FieldSpec), resolve } };
  }
}

function isPromise(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function';
}

import { isIntrospectionType, isNonNullType, isObjectType, type GraphQLSchema } from 'graphql';
import type { Field } from '../schema/lookups';
import type { FieldSpec } from '../schema/specs';
import { ErrorBudget } from './error-budget';

/** Makes every resolver that a list can repeat count its errors in the response's error budget. */
export function countFieldErrors(schema: GraphQLSchema): void {
  const roots = new Set([
    schema.getQueryType(),
    schema.getMutationType(),
    schema.getSubscriptionType(),
  ]);
  for (const type of Object.values(schema.getTypeMap())) {
    if (!isObjectType(type) || isIntrospectionType(type) || roots.has(type)) continue;
    for (const field of Object.values(type.getFields()) as Field[]) count(field);
  }
}

function count(field: Field): void {
  const { resolve: inner } = field;
  if (!inner) return;
  const isNullable = !isNonNullType(field.type);
  const resolve: Field['resolve'] = (root, args, context, info) =>
    withinBudget(ErrorBudget.of(context), isNullable, () => inner(root, args, context, info));
  field.resolve = resolve;
  // Look-ahead recognises an unguarded generated field by its resolver, so the spec gets the new
  // one.
  const generated = field.extensions.generated as FieldSpec | undefined;
  if (generated?.resolve === inner) {
    field.extensions = { ...field.extensions, generated: { ...generated, resolve } };
  }
}

/** Resolves a field or an item of a list. */
export function withinBudget(
  budget: ErrorBudget | undefined,
  isNullable: boolean,
  resolve: () => unknown,
): unknown {
  if (!budget) return resolve();
  let value: unknown;
  try {
    value = budget.isSpent ? budget.withoutStacks(resolve, isNullable) : resolve();
  } catch (error) {
    return budget.fail(error, isNullable);
  }
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof Error) return budget.fail(value, isNullable);
  const { then } = value as Partial<PromiseLike<unknown>>;
  return typeof then === 'function'
    ? Promise.resolve(value).catch((error) => budget.fail(error, isNullable))
    : value;
}

import {
  defaultFieldResolver,
  isObjectType,
  type GraphQLResolveInfo,
  type GraphQLSchema,
} from 'graphql';
import type { Metadata } from './app-metadata';

export const AFTER_FIELD = Symbol('afterField');

/**
 * A hook in the context. It receives each nested hand-written field's result, and returns the
 * field's value.
 */
export type AfterField = (result: unknown, info: GraphQLResolveInfo) => unknown;

/**
 * The names of the fields that have a user's resolver or middleware, and so are given the session.
 * Getters are not included. Call it before generated fields are registered, as those are middleware
 * too.
 */
export function handWrittenNames({ fieldResolvers, middlewares, fields }: Metadata): Set<string> {
  const methods = fieldResolvers.filter(
    ({ target, methodName }) => !Object.getOwnPropertyDescriptor(target.prototype, methodName)?.get,
  );
  const wrapped = new Set(middlewares.map(({ fieldName }) => fieldName));
  const renamed = fields.filter(({ name }) => wrapped.has(name));
  return new Set([...wrapped, ...[...methods, ...renamed].map(({ schemaName }) => schemaName)]);
}

/**
 * Sets `isHandWritten` on the named fields. Matching by name also finds inherited fields, and
 * marking an unrelated field of the same name does no harm.
 */
export function markHandWritten(schema: GraphQLSchema, names: ReadonlySet<string>): void {
  const isRoot = (type: object): boolean =>
    type === schema.getMutationType() || type === schema.getSubscriptionType();
  for (const type of Object.values(schema.getTypeMap())) {
    if (
      !isObjectType(type) ||
      isRoot(type) ||
      type === schema.getQueryType() ||
      type.name.startsWith('__')
    ) {
      continue;
    }
    for (const field of Object.values(type.getFields())) {
      if (field.extensions.isPlain || !names.has(field.name)) continue;
      const { resolve = defaultFieldResolver } = field;
      field.extensions = { ...field.extensions, isHandWritten: true };
      field.resolve = (source, args, context: { [AFTER_FIELD]?: AfterField }, info): unknown => {
        const result = resolve(source, args, context, info);
        const after = context[AFTER_FIELD];
        return after ? after(result, info) : result;
      };
    }
  }
}

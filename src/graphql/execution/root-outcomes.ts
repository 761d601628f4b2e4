import { defaultFieldResolver, type GraphQLSchema } from 'graphql';

/** What a mutation's root fields returned, by their response keys. */
export class RootOutcomes extends Map<string, unknown> {}

/**
 * Makes mutation fields return their outcomes, and not run again, when those are the root value.
 */
export function replayRootFields(schema: GraphQLSchema): void {
  for (const field of Object.values(schema.getMutationType()?.getFields() ?? {})) {
    const { resolve = defaultFieldResolver } = field;
    field.resolve = (root, args, context, info): unknown =>
      root instanceof RootOutcomes
        ? root.get(info.path.key as string)
        : resolve(root, args, context, info);
  }
}

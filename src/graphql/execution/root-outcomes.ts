import { defaultFieldResolver, type GraphQLSchema } from 'graphql';

/** What a mutation's root fields returned, by their keys in the answer. */
export class RootOutcomes extends Map<string, unknown> {}

/** With outcomes as the root value, mutation fields give those back and do not run again. */
export function replayRootFields(schema: GraphQLSchema): void {
  for (const field of Object.values(schema.getMutationType()?.getFields() ?? {})) {
    const { resolve = defaultFieldResolver } = field;
    field.resolve = (root, args, context, info): unknown =>
      root instanceof RootOutcomes ? root.get(info.path.key as string) : resolve(root, args, context, info);
  }
}

import { DirectiveLocation, GraphQLDirective, type OperationDefinitionNode } from 'graphql';
import type { Isolation } from '../commit/options';

export const serializableDirective = new GraphQLDirective({
  name: 'serializable',
  description:
    'Runs the operation as if no other ran at the same time, across all stores. It is retried on conflict.',
  locations: [DirectiveLocation.QUERY, DirectiveLocation.MUTATION],
});

export function isolationOf({ directives }: OperationDefinitionNode): Isolation | undefined {
  return directives?.some(({ name }) => name.value === serializableDirective.name)
    ? 'serializable'
    : undefined;
}

export const mirrorDirective = new GraphQLDirective({
  name: 'mirror',
  description:
    'Answers aggregates and groups from the analytics mirror, which may be a little behind the stores.',
  locations: [DirectiveLocation.QUERY],
});

export function asksMirror({ directives }: OperationDefinitionNode): boolean {
  return directives?.some(({ name }) => name.value === mirrorDirective.name) ?? false;
}

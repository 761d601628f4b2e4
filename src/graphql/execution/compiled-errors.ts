import {
  getNullableType,
  isListType,
  isNonNullType,
  type GraphQLError,
  type GraphQLType,
} from 'graphql';
import { nulledPosition } from './errors';
import type { SelectionTree } from './selection-tree';

interface Cause {
  readonly error: GraphQLError;
  readonly selected: SelectionTree;
}

/**
 * Picks from graphql-jit's errors the first one behind each null in the response, with its field.
 */
export function causesOf(
  errors: readonly GraphQLError[],
  data: unknown,
  tree: readonly SelectionTree[],
): Cause[] {
  const causes = new Map<string, Cause>();
  for (const error of errors) {
    const { selected, nullPosition } = follow(tree, error.path ?? []);
    if (!causes.has(nullPosition) && nullPosition === nulledPosition(data, error.path)) {
      causes.set(nullPosition, { error, selected });
    }
  }
  return [...causes.values()];
}

/** The field at the end of a path, and the last place on the way that can be null. */
function follow(
  tree: readonly SelectionTree[],
  path: readonly (string | number)[],
): { selected: SelectionTree; nullPosition: string } {
  let selected: SelectionTree | undefined;
  let type: GraphQLType | undefined;
  let length = 0;
  for (const [index, step] of path.entries()) {
    const list = getNullableType(type);
    if (isListType(list)) {
      type = list.ofType;
    } else {
      selected = (selected?.children ?? tree).find(({ key }) => key === step);
      type = selected?.field.type;
    }
    if (!isNonNullType(type)) length = index + 1;
  }
  return { selected: selected as SelectionTree, nullPosition: path.slice(0, length).join('.') };
}

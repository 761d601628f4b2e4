import {
  getNamedType,
  isAbstractType,
  isObjectType,
  Kind,
  type FieldNode,
  type GraphQLNamedType,
  type GraphQLSchema,
  type OperationDefinitionNode,
  type SelectionSetNode,
} from 'graphql';
import type { Operation } from './operation';
import type { Selected } from './selection-tree';

/** What may be selected under a node, whatever the variables and the run-time types. */
export interface SelectionTraits {
  /** Whether it has a resolver or middleware that is given the session, and so can write. */
  hasHandWritten: boolean;
  /**
   * Whether it runs any user code, including getters and global middleware, which can edit
   * entities.
   */
  runsUsersCode: boolean;
  /** Whether it has a field with a selection of its own, such as a relation. */
  isNested: boolean;
}

type Node = FieldNode | OperationDefinitionNode;

const known = new WeakMap<Node, { schema: GraphQLSchema; traits: SelectionTraits }>();

export function traitsOfOperation(operation: Operation): SelectionTraits {
  const { schema, operation: node } = operation;
  return traitsOf(operation, node, schema.getRootType(node.operation) as GraphQLNamedType);
}

/** Whether the selection under a field has this trait. */
export function selects(
  operation: Operation,
  { field, nodes }: Selected,
  trait: keyof SelectionTraits,
): boolean {
  return nodes.some((node) => traitsOf(operation, node, getNamedType(field.type))[trait]);
}

function traitsOf(
  { schema, fragments }: Operation,
  node: Node,
  rootType: GraphQLNamedType,
): SelectionTraits {
  const earlier = known.get(node);
  if (earlier?.schema === schema) return earlier.traits;
  const traits = { hasHandWritten: false, runsUsersCode: false, isNested: false };
  const seen = new Map<SelectionSetNode, Set<GraphQLNamedType>>();
  const walk = (set: SelectionSetNode | undefined, type: GraphQLNamedType): void => {
    if (!set || seen.get(set)?.has(type)) return;
    seen.set(set, (seen.get(set) ?? new Set<GraphQLNamedType>()).add(type));
    if (isAbstractType(type)) {
      for (const possible of schema.getPossibleTypes(type)) walk(set, possible);
    }
    if (!isObjectType(type)) return;
    for (const selection of set.selections) {
      if (selection.kind !== Kind.FIELD) {
        walk(
          (selection.kind === Kind.FRAGMENT_SPREAD ? fragments[selection.name.value] : selection)
            ?.selectionSet,
          type,
        );
        continue;
      }
      const field = type.getFields()[selection.name.value];
      if (!field) continue;
      traits.hasHandWritten ||= field.extensions.isHandWritten === true;
      traits.runsUsersCode ||= !field.extensions.isPlain;
      traits.isNested ||= selection.selectionSet !== undefined;
      walk(selection.selectionSet, getNamedType(field.type));
    }
  };
  walk(node.selectionSet, rootType);
  known.set(node, { schema, traits });
  return traits;
}

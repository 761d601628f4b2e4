import {
  Kind,
  type DocumentNode,
  type OperationDefinitionNode,
  type SelectionSetNode,
  type ValueNode,
} from 'graphql';
import { sizeOfValue } from '../../query/memory/sizes';
import { fragmentsOf } from './document-shape';

/**
 * What an operation uses more than once in its arguments. The first use of each is counted with the
 * request's body.
 */
export interface ArgumentUses {
  /**
   * The bytes of the repeats that the document itself holds, in fragments and in the defaults of
   * variables.
   */
  readonly literalBytes: number;
  /** How often each variable is used. */
  readonly variables: ReadonlyMap<string, number>;
}

/**
 * The document must be valid and within `maxTokens`, which bounds its selections with fragments
 * written out.
 */
export function argumentUsesOf(
  document: DocumentNode,
  operation: OperationDefinitionNode,
): ArgumentUses {
  const fragments = fragmentsOf(document);
  const counts = new Map<ValueNode, number>();
  const walk = (set: SelectionSetNode | undefined): void => {
    for (const selection of set?.selections ?? []) {
      if (selection.kind === Kind.FRAGMENT_SPREAD) {
        walk(fragments.get(selection.name.value)?.selectionSet);
      } else walk(selection.selectionSet);
      if (selection.kind !== Kind.FIELD) continue;
      for (const { value } of selection.arguments ?? []) {
        counts.set(value, (counts.get(value) ?? 0) + 1);
      }
    }
  };
  walk(operation.selectionSet);

  let literalBytes = 0;
  const variables = new Map<string, number>();
  const add = (node: ValueNode, count: number): void => {
    literalBytes += (count - 1) * sizeOfValue(node.kind === Kind.STRING ? node.value : null);
    if (node.kind === Kind.VARIABLE) {
      variables.set(node.name.value, (variables.get(node.name.value) ?? 0) + count);
    } else if (node.kind === Kind.LIST) for (const item of node.values) add(item, count);
    else if (node.kind === Kind.OBJECT) for (const field of node.fields) add(field.value, count);
  };
  for (const [value, count] of counts) add(value, count);
  for (const { variable, defaultValue } of operation.variableDefinitions ?? []) {
    if (defaultValue) add(defaultValue, variables.get(variable.name.value) ?? 1);
  }
  return { literalBytes, variables };
}

/** Estimates the memory of repeated arguments. Each use of a value is copied into a filter. */
export function argumentBytes(
  uses: ArgumentUses,
  variables: Readonly<Record<string, unknown>> = {},
): number {
  let bytes = uses.literalBytes;
  for (const [name, count] of uses.variables) {
    if (count > 1) bytes += (count - 1) * sizeOfValue(variables[name]);
  }
  return bytes;
}

import {
  getNamedType,
  isAbstractType,
  isObjectType,
  type FieldNode,
  type GraphQLField,
  type GraphQLObjectType,
} from 'graphql';
import { collectFields, collectSubfields } from 'graphql/execution/collectFields';
import { getFieldDef } from 'graphql/execution/execute';
import type { Operation } from './operation';

/** One field of the response, after fragments, `@skip` and `@include` have been applied. */
export interface Selected {
  readonly key: string;
  readonly parent: GraphQLObjectType;
  readonly field: GraphQLField<unknown, unknown>;
  readonly nodes: readonly FieldNode[];
}

export interface SelectionTree extends Selected {
  readonly children?: readonly SelectionTree[];
}

type Scope = Pick<Operation, 'schema' | 'fragments' | 'variableValues'>;

function describe(
  { schema }: Scope,
  parent: GraphQLObjectType,
  fields: Map<string, readonly FieldNode[]>,
): Selected[] {
  return [...fields].map(([key, nodes]) => {
    const field = getFieldDef(schema, parent, nodes[0] as FieldNode) as Selected['field'];
    return { key, parent, field, nodes };
  });
}

export function rootSelection(scope: Operation): Selected[] {
  const { schema, fragments, variableValues, operation } = scope;
  const root = schema.getRootType(operation.operation) as GraphQLObjectType;
  return describe(
    scope,
    root,
    collectFields(schema, fragments, variableValues, root, operation.selectionSet),
  );
}

export function subSelection(
  scope: Scope,
  type: GraphQLObjectType,
  nodes: readonly FieldNode[],
): Selected[] {
  return describe(
    scope,
    type,
    collectSubfields(scope.schema, scope.fragments, scope.variableValues, type, nodes),
  );
}

/**
 * The whole selection, unless it has more than `maxFields` or depends on the run-time type of a
 * value.
 */
export function selectionTree(
  operation: Operation,
  maxFields: number,
): SelectionTree[] | undefined {
  let room = maxFields;
  const expand = (selected: Selected): SelectionTree => {
    const type = getNamedType(selected.field.type);
    room = isAbstractType(type) ? -1 : room - 1;
    if (room < 0 || !isObjectType(type)) return selected;
    return { ...selected, children: subSelection(operation, type, selected.nodes).map(expand) };
  };
  const tree = rootSelection(operation).map(expand);
  return room < 0 ? undefined : tree;
}

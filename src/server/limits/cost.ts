import {
  getNamedType,
  getNullableType,
  isInterfaceType,
  isListType,
  isObjectType,
  Kind,
  SchemaMetaFieldDef,
  TypeMetaFieldDef,
  type DocumentNode,
  type FieldNode,
  type GraphQLField,
  type GraphQLNamedType,
  type GraphQLSchema,
  type OperationDefinitionNode,
  type SelectionSetNode,
  type ValueNode,
} from 'graphql';
import type { CostHint } from '../../graphql/api-types';
import { fragmentsOf } from './document-shape';
import type { Limits } from './limits';

type Variables = Readonly<Record<string, unknown>> | undefined;
type Field = GraphQLField<unknown, unknown>;

/** A constant, or a function of the variables when a list's size depends on them. */
export type Cost = number | ((variables: Variables) => number);

const ASSUMED_ROWS = 10;
const PAGING_ARGUMENTS = ['limit', 'first', 'last'];

export function costFor(cost: Cost, variables: Variables): number {
  return typeof cost === 'number' ? cost : cost(variables);
}

/**
 * Estimates the number of values in the response to a valid operation. Each field counts once for
 * each row that it may be read on.
 */
export function compileCost(
  schema: GraphQLSchema,
  document: DocumentNode,
  operation: OperationDefinitionNode,
  limits: Limits,
): Cost {
  const fragments = fragmentsOf(document);
  const fragmentCosts = new Map<string, Cost>();

  function ofSelections({ selections }: SelectionSetNode, type?: GraphQLNamedType | null): Cost {
    return sum(
      selections.map((selection) => {
        if (selection.kind === Kind.FIELD) return ofField(selection, type);
        if (selection.kind === Kind.FRAGMENT_SPREAD) return ofFragment(selection.name.value);
        const condition = selection.typeCondition?.name.value;
        return ofSelections(selection.selectionSet, condition ? schema.getType(condition) : type);
      }),
    );
  }

  function ofFragment(name: string): Cost {
    const fragment = fragments.get(name);
    if (!fragment) return 0;
    const cost =
      fragmentCosts.get(name) ??
      ofSelections(fragment.selectionSet, schema.getType(fragment.typeCondition.name.value));
    fragmentCosts.set(name, cost);
    return cost;
  }

  function ofField(node: FieldNode, parent?: GraphQLNamedType | null): Cost {
    const field = fieldOf(parent, node.name.value);
    if (!field) return 1;
    const { complexity } = field.extensions;
    const own = typeof complexity === 'number' ? complexity : 1;
    if (!node.selectionSet) return own;
    const row = sum([1, ofSelections(node.selectionSet, getNamedType(field.type))]);
    return sum([own, product(rowsOf(node, field, parent), row)]);
  }

  function rowsOf(node: FieldNode, field: Field, parent?: GraphQLNamedType | null): Cost {
    const hint = field.extensions.cost as CostHint | undefined;
    const isList = isListType(getNullableType(field.type));
    if (parent?.name === '__Schema' && field.name === 'types') {
      return Object.keys(schema.getTypeMap()).length;
    }
    const isPage =
      (field.name === 'edges' || field.name === 'nodes') &&
      fieldOf(parent, 'pageInfo') !== undefined;
    const repeats = isList || fieldOf(getNamedType(field.type), 'pageInfo') !== undefined;
    if (isPage || !repeats) return 1;
    const names = hint?.sizeArguments ?? PAGING_ARGUMENTS;
    const sizes = (node.arguments ?? [])
      .filter(({ name }) => names.includes(name.value))
      .map(({ value }) => value);
    const rows = (variables: Variables): number => {
      const given = sizes
        .map((value) => sizeOf(value, variables))
        .filter((size) => size !== undefined);
      return given.length > 0 ? Math.max(0, ...given) : ASSUMED_ROWS;
    };
    return sizes.some(({ kind }) => kind === Kind.VARIABLE) ? rows : rows(undefined);
  }

  // Sizes are capped at `maxPageSize`, so that a larger page fails with that limit's error, which
  // is more helpful than the one for `maxCost`.
  function sizeOf(value: ValueNode | undefined, variables: Variables): number | undefined {
    if (value?.kind === Kind.INT) return Math.min(Number(value.value), limits.maxPageSize);
    if (value?.kind === Kind.LIST) return value.values.length;
    if (value?.kind !== Kind.VARIABLE) return undefined;
    const given = variables?.[value.name.value];
    if (typeof given === 'number') return Math.min(given, limits.maxPageSize);
    if (given !== undefined) return Array.isArray(given) ? given.length : undefined;
    const definition = operation.variableDefinitions?.find(
      ({ variable }) => variable.name.value === value.name.value,
    );
    return sizeOf(definition?.defaultValue, undefined);
  }

  return ofSelections(operation.selectionSet, schema.getRootType(operation.operation));
}

function fieldOf(type: GraphQLNamedType | null | undefined, name: string): Field | undefined {
  if (name === '__schema') return SchemaMetaFieldDef;
  if (name === '__type') return TypeMetaFieldDef;
  return isObjectType(type) || isInterfaceType(type) ? type.getFields()[name] : undefined;
}

function sum(costs: readonly Cost[]): Cost {
  const fixed = costs
    .filter((cost) => typeof cost === 'number')
    .reduce((total, cost) => total + cost, 0);
  const varying = costs.filter((cost) => typeof cost !== 'number');
  return varying.length === 0
    ? fixed
    : (variables) => varying.reduce((total, cost) => total + cost(variables), fixed);
}

function product(left: Cost, right: Cost): Cost {
  if (typeof left === 'number' && typeof right === 'number') return left * right;
  return (variables) => costFor(left, variables) * costFor(right, variables);
}

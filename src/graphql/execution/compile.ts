import {
  getArgumentValues,
  GraphQLScalarType,
  Kind,
  locatedError,
  OperationTypeNode,
  type ExecutionResult,
  type FieldNode,
  type GraphQLError,
  type GraphQLSchema,
  type NameNode,
  type SelectionSetNode,
  type VariableNode,
} from 'graphql';
import type * as Jit from 'graphql-jit';
import { causesOf } from './compiled-errors';
import type { ErrorBudget } from './error-budget';
import type { Operation } from './operation';
import { selectionTree, type SelectionTree } from './selection-tree';

const MAX_FIELDS = 1000;
const COERCED = new GraphQLScalarType({ name: '__Coerced' });

/**
 * A compiled operation. It returns `undefined`, having run nothing, if graphql-js must run the
 * request.
 */
export type Compiled = (
  operation: Operation,
  rootValue: unknown,
  context: object,
  budget: ErrorBudget,
) => ExecutionResult | Promise<ExecutionResult> | undefined;

const nameNode = (value: string): NameNode => ({ kind: Kind.NAME, value });
const variableNode = (name: string): VariableNode => ({
  kind: Kind.VARIABLE,
  name: nameNode(name),
});

/**
 * graphql-jit gets only the part that it does exactly as graphql-js would: walking a plain tree of
 * fields. Fragments and directives are applied beforehand, and every argument reaches it as a
 * variable that graphql-js has coerced. Resolvers still see the original document in their `info`.
 */
export function compileOperation(operation: Operation): Compiled | undefined {
  const tree = selectionTree(operation, MAX_FIELDS);
  const variables = (operation.operation.variableDefinitions ?? []).map(
    ({ variable }) => variable.name.value,
  );
  if (!tree || hasAmbiguousNames(tree) || variables.some((name) => name.startsWith('__'))) {
    return undefined;
  }

  const withArguments: {
    selected: SelectionTree;
    variables: [argument: string, variable: string][];
  }[] = [];
  const originals = new Map<FieldNode | undefined, SelectionTree>();
  const plainField = (selected: SelectionTree): FieldNode => {
    const given = (selected.nodes[0]?.arguments ?? []).map(({ name }): [string, string] => {
      variables.push(`__${variables.length}`);
      return [name.value, variables.at(-1) as string];
    });
    if (given.length > 0) withArguments.push({ selected, variables: given });
    const node: FieldNode = {
      kind: Kind.FIELD,
      alias: nameNode(selected.key),
      name: nameNode(selected.field.name),
      arguments: given.map(([name, variable]) => ({
        kind: Kind.ARGUMENT,
        name: nameNode(name),
        value: variableNode(variable),
      })),
      selectionSet: selected.children && plainSet(selected.children),
    };
    originals.set(node, selected);
    return node;
  };
  const plainSet = (fields: readonly SelectionTree[]): SelectionSetNode => ({
    kind: Kind.SELECTION_SET,
    selections: fields.map(plainField),
  });

  const selectionSet = plainSet(tree);
  const variableDefinitions = variables.map((name) => ({
    kind: Kind.VARIABLE_DEFINITION as const,
    variable: variableNode(name),
    type: { kind: Kind.NAMED_TYPE as const, name: nameNode(COERCED.name) },
  }));
  const { schema, fragments, operation: definition } = operation;
  // A mutation is compiled as a query, since its root fields have run before its response is read.
  const plain = { kind: Kind.OPERATION_DEFINITION as const, operation: OperationTypeNode.QUERY };
  const { compileQuery, isCompiledQuery } = loadJit();
  const compiled = compileQuery(
    schemaFor(schema, definition.operation),
    { kind: Kind.DOCUMENT, definitions: [{ ...plain, variableDefinitions, selectionSet }] },
    undefined,
    {
      disablingCapturingStackErrors: true,
      resolverInfoEnricher: ({ fieldNodes }) => {
        return {
          schema,
          fragments,
          operation: definition,
          fieldNodes: originals.get(fieldNodes[0])?.nodes,
        };
      },
    },
  );
  if (!isCompiledQuery(compiled)) return undefined;

  const finish = ({ data, errors }: ExecutionResult, budget: ErrorBudget): ExecutionResult => {
    if (!errors) return { data };
    const locate = (error: GraphQLError, { nodes }: SelectionTree): GraphQLError =>
      locatedError(error.originalError ?? new Error(error.message), nodes, error.path);
    const errorOf = ({ error }: { error: GraphQLError }): GraphQLError => error;
    const causes = budget.select(
      budget.withoutOmitted(causesOf(errors, data, tree), errorOf),
      errorOf,
    );
    return { data, errors: causes.map(({ error, selected }) => locate(error, selected)) };
  };
  return ({ variableValues }, rootValue, context, budget) => {
    const values = { ...variableValues };
    try {
      for (const { selected, variables: given } of withArguments) {
        const args = getArgumentValues(
          selected.field,
          selected.nodes[0] as FieldNode,
          variableValues,
        );
        for (const [name, variable] of given) {
          if (args[name] !== undefined) values[variable] = args[name];
        }
      }
    } catch {
      return undefined;
    }
    const result = compiled.query(rootValue, context, values);
    return 'then' in result
      ? result.then((settled) => finish(settled, budget))
      : finish(result, budget);
  };
}

/** Loads graphql-jit on first use, since it is slow to load and start-up does not need it. */
function loadJit(): typeof Jit {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- import() would leave CommonJS and its loaders
  return require('graphql-jit') as typeof Jit;
}

function schemaFor(schema: GraphQLSchema, kind: OperationTypeNode): GraphQLSchema {
  const root = schema.getRootType(kind);
  return Object.assign(Object.create(schema) as GraphQLSchema, {
    getType: (name: string) => (name === COERCED.name ? COERCED : schema.getType(name)),
    getQueryType: () => root,
    getRootType: () => root,
  });
}

/**
 * Whether graphql-jit could confuse two names. It builds identifiers by concatenating names, and
 * keeps them in plain objects.
 */
function hasAmbiguousNames(tree: readonly SelectionTree[]): boolean {
  const owners = new Map<string, unknown>();
  const isTaken = (name: string, owner: unknown): boolean =>
    (owners.get(name) ?? owner) !== owner || !owners.set(name, owner);
  const check = (selected: SelectionTree, path: string): boolean => {
    const { key, parent, field, children = [] } = selected;
    return (
      key in Object.prototype ||
      /idx\d/.test(key) ||
      // Introspection is left to graphql-js too, as it is large and rarely repeated.
      field.name === '__schema' ||
      field.name === '__type' ||
      isTaken(`${parent.name}${field.name}`, field) ||
      isTaken(`.${path}${key}`, selected) ||
      children.some((child) => check(child, `${path}${key}_`))
    );
  };
  return tree.some((selected) => check(selected, ''));
}

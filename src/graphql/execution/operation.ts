import { GraphQLError, type DocumentNode, type GraphQLSchema } from 'graphql';
import { buildExecutionContext, type ExecutionContext } from 'graphql/execution/execute';
import type { ApiRequest } from '../api-types';
import { asBadInput } from './errors';
import { variableCoercer } from './variables';

/** A request's chosen operation, with its fragments and coerced variables. */
export type Operation = ExecutionContext;

// Each error quotes the object that has the fault, which may be as large as the request.
const OPTIONS = { maxCoercionErrors: 3 };

/**
 * What all requests for a document's operation share. Only a document's latest operation is cached.
 */
interface Known {
  readonly name: ApiRequest['operationName'];
  readonly base: Operation;
  coerce?: ReturnType<typeof variableCoercer>;
}

const known = new WeakMap<DocumentNode, Known>();

function buildOperation(
  schema: GraphQLSchema,
  request: ApiRequest,
): Operation | readonly GraphQLError[] {
  const { document, operationName, variables } = request;
  const earlier = known.get(document);
  const isRepeat =
    earlier !== undefined && earlier.name === operationName && earlier.base.schema === schema;
  if (isRepeat) {
    earlier.coerce ??= variableCoercer(schema, earlier.base.operation);
    const variableValues = earlier.coerce(variables ?? {});
    if (variableValues) return { ...earlier.base, variableValues };
  }
  const built = buildExecutionContext({
    schema,
    document,
    operationName,
    variableValues: variables,
    options: OPTIONS,
  });
  if (!isRepeat && 'schema' in built) {
    known.set(document, { name: operationName, base: { ...built, variableValues: {} } });
  }
  return built;
}

export function prepareOperation(
  schema: GraphQLSchema,
  request: ApiRequest,
  subscribing = false,
): Operation | { errors: GraphQLError[] } {
  const prepared = buildOperation(schema, request);
  if (!('schema' in prepared)) return { errors: prepared.map(refusalOf) };
  const kind = prepared.operation.operation as string;
  const exists = Boolean(schema.getRootType(prepared.operation.operation));
  if (exists && subscribing === (kind === 'subscription')) return prepared;
  const misplaced = subscribing
    ? `A ${kind} cannot be subscribed to.`
    : 'Send subscriptions over WebSocket.';
  const message = exists ? misplaced : `This API has no ${kind}s.`;
  return { errors: [asBadInput(new GraphQLError(message, { nodes: prepared.operation }))] };
}

/** graphql-js reports a stack overflow among the errors of the variables that caused it. */
function refusalOf(error: GraphQLError): GraphQLError {
  if ((error as Error).name !== 'RangeError') return asBadInput(error);
  return new GraphQLError('The variables are nested too deeply.', {
    extensions: { code: 'LIMIT_EXCEEDED' },
  });
}

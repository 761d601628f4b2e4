import { GraphQLError, type GraphQLSchema } from 'graphql';
import { buildExecutionContext, type ExecutionContext } from 'graphql/execution/execute';
import type { ApiRequest } from '../api-types';
import { asBadInput } from './errors';

/** A request's chosen operation, with its fragments and coerced variables. */
export type Operation = ExecutionContext;

// Each error quotes the object that has the fault, which may be as large as the request.
const OPTIONS = { maxCoercionErrors: 3 };

export function prepareOperation(
  schema: GraphQLSchema,
  request: ApiRequest,
  subscribing = false,
): Operation | { errors: GraphQLError[] } {
  const { document, operationName, variables } = request;
  const prepared = buildExecutionContext({
    schema,
    document,
    operationName,
    variableValues: variables,
    options: OPTIONS,
  });
  if (!('schema' in prepared)) return { errors: prepared.map(refusalOf) };
  const kind = prepared.operation.operation as string;
  const exists = Boolean(schema.getRootType(prepared.operation.operation));
  if (exists && subscribing === (kind === 'subscription')) return prepared;
  const misplaced = subscribing ? `A ${kind} cannot be subscribed to.` : 'Send subscriptions over WebSocket.';
  const message = exists ? misplaced : `This API has no ${kind}s.`;
  return { errors: [asBadInput(new GraphQLError(message, { nodes: prepared.operation }))] };
}

/** graphql-js reports a stack overflow among the errors of the variables that caused it. */
function refusalOf(error: GraphQLError): GraphQLError {
  if ((error as Error).name !== 'RangeError') return asBadInput(error);
  return new GraphQLError('The variables are nested too deeply.', { extensions: { code: 'LIMIT_EXCEEDED' } });
}

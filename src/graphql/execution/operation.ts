import { GraphQLError, type GraphQLSchema } from 'graphql';
import { buildExecutionContext, type ExecutionContext } from 'graphql/execution/execute';
import type { ApiRequest } from '../api-types';
import { asBadInput } from './errors';

/** A request's chosen operation, with its fragments and coerced variables. */
export type Operation = ExecutionContext;

export function prepareOperation(schema: GraphQLSchema, request: ApiRequest): Operation | { errors: GraphQLError[] } {
  const { document, operationName, variables } = request;
  const prepared = buildExecutionContext({ schema, document, operationName, variableValues: variables });
  if (!('schema' in prepared)) return { errors: prepared.map(asBadInput) };
  const kind = prepared.operation.operation as string;
  if (kind !== 'subscription' && schema.getRootType(prepared.operation.operation)) return prepared;
  const message = kind === 'mutation' ? 'This API has no mutations.' : 'Send subscriptions over WebSocket.';
  return { errors: [asBadInput(new GraphQLError(message, { nodes: prepared.operation }))] };
}

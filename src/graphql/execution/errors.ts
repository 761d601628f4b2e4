import { GraphQLError, locatedError, type ExecutionResult } from 'graphql';
import type { User } from '../../model/access';
import type { ErrorBudget } from './error-budget';

const INTERNAL = 'INTERNAL_SERVER_ERROR';

function rewritten(error: GraphQLError, extensions: object, message = error.message): GraphQLError {
  const { nodes, source, positions, path, originalError } = error;
  return new GraphQLError(message, {
    nodes,
    source,
    positions,
    path,
    originalError,
    extensions: { ...error.extensions, ...extensions },
  });
}

export function asBadInput(error: GraphQLError): GraphQLError {
  return rewritten(error, { code: 'BAD_USER_INPUT' });
}

/** Converts anything thrown to an error that has one of Storeweave's codes or the thrower's own. */
export function withCode(thrown: unknown, user: User | null): GraphQLError {
  const error = thrown instanceof GraphQLError ? thrown : locatedError(thrown, undefined);
  const { code } = error.extensions;
  // type-graphql uses this code when `@Authorized(roles)` rejects a caller.
  if (code === 'UNAUTHORIZED') {
    return rewritten(error, { code: user ? 'FORBIDDEN' : 'UNAUTHENTICATED' });
  }
  if (typeof code === 'string') return error;
  // graphql-js finds a null for a required argument only while it executes, when the variable has a
  // default.
  return /^Argument "\w+" (of|has) /.test(error.message)
    ? asBadInput(error)
    : rewritten(error, { code: INTERNAL });
}

/**
 * Recodes an error that came after the commit, since the usual codes promise that nothing was
 * written.
 */
export function afterCommit(error: GraphQLError): GraphQLError {
  const reason = error.extensions.code;
  const detail = reason === INTERNAL ? '.' : `: ${error.message}`;
  const message = `The mutation was saved, but part of its answer could not be read${detail}`;
  return rewritten(error, { code: 'ANSWER_INCOMPLETE', committed: true, reason }, message);
}

/** The start of `path` up to the first null in `data`. */
export function nulledPosition(data: unknown, path: GraphQLError['path'] = []): string {
  let value = data;
  let length = 0;
  while (value !== null && value !== undefined && length < path.length) {
    value = (value as Record<string, unknown>)[path[length++] as string];
  }
  return path.slice(0, length).join('.');
}

/**
 * Keeps one error for each null, the one that caused it, and sorts them in document order. The
 * other errors are dropped because they depend on the executor's timing.
 */
export function normalizeResult(
  { data, errors }: ExecutionResult,
  user: User | null,
  budget: ErrorBudget,
): ExecutionResult {
  if (!errors) return { data };
  const itself = (error: GraphQLError): GraphQLError => error;
  const real = budget.withoutOmitted(errors, itself);
  const causes = new Map(real.map((error) => [nulledPosition(data, error.path), error]));
  const sortKey = (error: GraphQLError): string =>
    [error.positions?.[0] ?? 0, ...(error.path ?? [])]
      .map((step) => String(step).padStart(10))
      .join('.');
  const keyed = budget
    .select([...causes.values()], itself)
    .map((error) => ({ error, sortKey: sortKey(error) }));
  keyed.sort((left, right) => (left.sortKey < right.sortKey ? -1 : 1));
  const reported = keyed.map(({ error }) => withCode(error, user));
  return { errors: [...reported, ...budget.summary()], data: budget.isExhausted ? null : data };
}

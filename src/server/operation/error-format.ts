import {
  GraphQLError,
  type ExecutionResult,
  type FormattedExecutionResult,
  type GraphQLFormattedError,
} from 'graphql';
import type { Logger } from '../../errors/logger';
import { messageOf } from '../../errors/message-of';
import { StoreweaveError } from '../../errors/storeweave-error';
import { omissionMessage } from '../../graphql/execution/error-budget';
import type { ServerMode } from '../config';
import { describeError, shortened } from '../observe/describe-error';
import { Refusal } from '../refusal';
import type { Answer } from './exchange';

const INTERNAL = 'INTERNAL_SERVER_ERROR';
const APOLLO_INPUT_CODES = new Set([
  'GRAPHQL_PARSE_FAILED',
  'GRAPHQL_VALIDATION_FAILED',
  'OPERATION_RESOLUTION_FAILURE',
]);
const LOGGED_CODES = new Set([
  INTERNAL,
  'STORE_UNAVAILABLE',
  'COMMIT_UNKNOWN',
  'ANSWER_INCOMPLETE',
]);
/** A failed list can have an error for each row. */
const MAX_LOGGED = 3;
/** graphql-js quotes a whole bad variable in each of its errors. */
const MAX_MESSAGE_LENGTH = 2000;
/** An error has a location for each time that its field or name is repeated. */
const MAX_LOCATIONS = 20;

export function asGraphqlError(error: unknown): GraphQLError {
  if (error instanceof GraphQLError) return error;
  const originalError = error instanceof Error ? error : new Error(messageOf(error));
  const extensions = error instanceof StoreweaveError ? error.extensions : { code: INTERNAL };
  return new GraphQLError(messageOf(error), { originalError, extensions });
}

/** Decides what clients are told about errors, and logs what they are not told. */
export class ErrorFormat {
  constructor(
    private readonly mode: ServerMode,
    private readonly logger: Logger,
    private readonly maxErrors: number,
  ) {}

  /** The response to a request that did not run. */
  refuse(error: unknown, requestId: string): Answer {
    const result = this.result({ errors: [asGraphqlError(error)] }, requestId);
    if (error instanceof Refusal) return { result, status: error.status, headers: error.headers };
    return {
      result,
      status: error instanceof StoreweaveError || error instanceof GraphQLError ? undefined : 500,
    };
  }

  result(result: ExecutionResult, requestId: string): FormattedExecutionResult {
    if (!result.errors) return result as FormattedExecutionResult;
    this.log(result.errors, requestId);
    return {
      ...result,
      errors: this.forClient(
        result.errors.map((error) => error.toJSON()),
        requestId,
      ),
    };
  }

  log(errors: readonly GraphQLError[], requestId: string): void {
    const hidden = errors.filter(
      ({ extensions, originalError }) =>
        LOGGED_CODES.has((extensions.code as string | undefined) ?? INTERNAL) ||
        (originalError instanceof Refusal && originalError.cause !== undefined),
    );
    for (const error of hidden.slice(0, MAX_LOGGED)) {
      const { code = INTERNAL } = error.extensions;
      const details = {
        requestId,
        code,
        path: error.path,
        error: describeError(error.originalError ?? error),
      };
      this.logger[code === 'UNAUTHENTICATED' ? 'warn' : 'error'](details, 'Operation failed');
    }
  }

  forClient(errors: readonly GraphQLFormattedError[], requestId: string): GraphQLFormattedError[] {
    return this.withinLimit(errors).map(({ message, locations, ...rest }) => {
      const located = locations && { locations: locations.slice(0, MAX_LOCATIONS) };
      return this.masked(
        { message: shortened(message, MAX_MESSAGE_LENGTH), ...located, ...rest },
        requestId,
      );
    });
  }

  /**
   * Applies `maxErrors`. An execution keeps to that limit by itself, but validation and plugins do
   * not, and one mutation can take several executions.
   */
  private withinLimit(errors: readonly GraphQLFormattedError[]): readonly GraphQLFormattedError[] {
    const room = Math.max(1, this.maxErrors - 1);
    if (errors.length <= room + 1) return errors;
    // `LIMIT_EXCEEDED` alone would promise that nothing was written.
    const extensions = errors.some((error) => error.extensions?.committed === true)
      ? { code: 'ANSWER_INCOMPLETE', committed: true, reason: 'LIMIT_EXCEEDED' }
      : { code: 'LIMIT_EXCEEDED' };
    const summary = { message: `At least ${omissionMessage(errors.length - room)}`, extensions };
    return [...errors.slice(0, room), summary];
  }

  private masked(error: GraphQLFormattedError, requestId: string): GraphQLFormattedError {
    const { http: _http, ...extensions } = error.extensions ?? {};
    const code = (extensions.code as string | undefined) ?? INTERNAL;
    if (code !== INTERNAL) {
      return {
        ...error,
        extensions: { ...extensions, code: APOLLO_INPUT_CODES.has(code) ? 'BAD_USER_INPUT' : code },
      };
    }
    const message =
      this.mode === 'dev'
        ? error.message
        : `Internal server error. The log has it as request ${requestId}.`;
    return { ...error, message, extensions: { code, requestId } };
  }
}

import type { DocumentNode, ExecutionResult, GraphQLSchema } from 'graphql';
import type { AccessContext, User } from '../model/access';
import type { MemoryAccount, MemoryLimits } from '../query/memory/account';
import type { CallContext } from '../query/reader';

export interface ApiRequest extends CallContext {
  /** The parsed operations, already validated against the schema. */
  readonly document: DocumentNode;
  /** The text that `document` was parsed from. */
  readonly source: string;
  readonly operationName?: string | null;
  readonly variables?: Readonly<Record<string, unknown>> | null;
  /** Null for an anonymous caller. */
  readonly user: User | null;
  readonly tenant?: AccessContext['tenant'];
  readonly idempotencyKey?: string;
  /** The largest number of rows that all the lists of the response may hold together. */
  readonly maxAnswerRows?: number;
  /** @internal The memory limits. If they are absent, no bytes are counted. */
  readonly byteLimits?: Required<MemoryLimits> & { readonly maxAnswerBytes: number };
  /** @internal */
  readonly delivery?: Delivery;
  /** The largest number of errors that one response reports. Defaults to 100. */
  readonly maxErrors?: number;
  /**
   * @internal The time that a subscription may take to open, and to produce each batch of events.
   */
  readonly maxEventMs?: number;
  /**
   * @internal Charges for an event that is waiting for its client, or throws if it does not fit.
   * Call the returned function when the wait ends.
   */
  readonly holdEvent?: (event: ExecutionResult) => () => void;
  /** More members for the resolvers' context. */
  readonly context?: object;
}

/** @internal The memory that one HTTP request's operations hold until their responses are sent. */
export interface Delivery {
  readonly memory: MemoryAccount;
  answerBytes: number;
}

export interface Api {
  readonly schema: GraphQLSchema;
  /**
   * Runs a query or a mutation in a session of its own. It never rejects, and every error has
   * `extensions.code`. There is no `data` member when the request was refused before it ran.
   */
  execute(request: ApiRequest): Promise<ExecutionResult>;
  /** The stream ends when the request's signal fires. */
  subscribe?(
    request: ApiRequest,
  ): Promise<AsyncIterableIterator<ExecutionResult> | ExecutionResult>;
}

/**
 * A generated field's `extensions.cost`, from which the cost of an operation can be estimated
 * before it runs.
 */
export interface CostHint {
  /**
   * `list` and `connection` repeat their selection for each row; `edges` and `nodes` carry no hint
   * of their own.
   */
  readonly kind: 'row' | 'list' | 'connection' | 'aggregate';
  /** The arguments that bound the rows: a number, or a list with an item for each row. */
  readonly sizeArguments: readonly string[];
}

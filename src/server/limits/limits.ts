import { SetupError } from '../../errors/setup-error';
import { StoreweaveError } from '../../errors/storeweave-error';
import { DEFAULT_MAX_ERRORS } from '../../graphql/execution/error-budget';
import { DEFAULT_DATA_LIMITS, type DataLimits } from '../../query/limits';
import { HEAP_LIMIT_BYTES } from '../../query/memory/heap';
import { checkOptionNames } from '../../errors/check-options';

/**
 * The limits on what a client may ask of the server. A request that goes over one fails with
 * `LIMIT_EXCEEDED`, and the message names the limit. `Infinity` lifts a limit.
 */
export interface RequestLimits {
  /**
   * The largest request body or WebSocket message, in bytes.
   *
   * @defaultValue 2 MiB
   */
  readonly maxBodyBytes: number;
  /**
   * The largest number of tokens in a GraphQL document.
   *
   * @defaultValue 50,000
   */
  readonly maxTokens: number;
  /**
   * The deepest nesting of selections in an operation.
   *
   * @defaultValue 20
   */
  readonly maxDepth: number;
  /**
   * The deepest nesting of lists and objects in a variable or an argument.
   *
   * @defaultValue 64
   */
  readonly maxInputDepth: number;
  /**
   * The largest number of aliases in a document, counted with its fragments expanded.
   *
   * @defaultValue 300
   */
  readonly maxAliases: number;
  /**
   * The memory that repeated uses of variables and fragments may take in the arguments of one
   * request, in bytes.
   *
   * @defaultValue 8 MiB
   */
  readonly maxArgumentBytes?: number;
  /**
   * The highest cost of one request, which is the number of values that its response is estimated
   * to hold before it runs.
   *
   * @defaultValue 2,000,000
   */
  readonly maxCost: number;
  /**
   * The largest number of rows in one response, counted as they are read. Each relation that is
   * selected below a row counts as one more.
   *
   * @defaultValue 100,000
   */
  readonly maxAnswerRows: number;
  /**
   * The largest size of the JSON response to one request, or of one subscription event, in bytes.
   *
   * @defaultValue 64 MiB
   */
  readonly maxAnswerBytes?: number;
  /**
   * The memory that one operation may use for the rows that it reads and writes and for its
   * response, in bytes.
   *
   * @defaultValue 256 MiB
   */
  readonly maxUnitBytes?: number;
  /**
   * The memory that all requests and WebSockets may use together, in bytes.
   *
   * @defaultValue Half of the heap limit of Node.js
   */
  readonly maxProcessBytes?: number;
  /**
   * The largest number of errors in the response to one operation. If there are more, the last one
   * says how many were left out.
   *
   * @defaultValue 100
   */
  readonly maxErrors?: number;
  /**
   * The largest number of operations in one batched request.
   *
   * @defaultValue 50
   */
  readonly maxBatchSize: number;
  /**
   * The largest number of operations that one WebSocket may have open at once.
   *
   * @defaultValue 1,000
   */
  readonly maxSocketOperations: number;
  /**
   * The memory that one WebSocket may use for its parameters, its operations and its unsent
   * messages, in bytes.
   *
   * @defaultValue 64 MiB
   */
  readonly maxSocketBytes?: number;
  /**
   * The memory that all WebSockets may use together, in bytes.
   *
   * @defaultValue Three eighths of the heap limit of Node.js
   */
  readonly maxTotalSocketBytes?: number;
  /**
   * How long a request may run before its work is cancelled, in milliseconds.
   *
   * @defaultValue 30,000
   */
  readonly maxRequestMs: number;
  /**
   * The number of operations that one caller may send to one server in a minute. Loopback and
   * private addresses are exempt unless you set this limit yourself.
   *
   * @defaultValue 12,000
   */
  readonly maxRequestsPerMinute: number;
}

export type Limits = Required<RequestLimits> & DataLimits;

const DEFAULT_LIMITS: Limits = {
  ...DEFAULT_DATA_LIMITS,
  maxBodyBytes: 2 * 1024 * 1024,
  maxTokens: 50_000,
  maxDepth: 20,
  maxInputDepth: 64,
  maxAliases: 300,
  maxArgumentBytes: 8 * 1024 * 1024,
  maxCost: 2_000_000,
  maxAnswerRows: 100_000,
  maxAnswerBytes: 64 * 1024 * 1024,
  maxUnitBytes: 256 * 1024 * 1024,
  maxProcessBytes: Math.floor(HEAP_LIMIT_BYTES / 2),
  maxErrors: DEFAULT_MAX_ERRORS,
  maxBatchSize: 50,
  maxSocketOperations: 1000,
  maxSocketBytes: 64 * 1024 * 1024,
  maxTotalSocketBytes: Math.floor((HEAP_LIMIT_BYTES * 3) / 8),
  maxRequestMs: 30_000,
  maxRequestsPerMinute: 12_000,
};

export function resolveLimits(given: Partial<Limits> = {}): Limits {
  checkOptionNames('limits', given, Object.keys(DEFAULT_LIMITS));
  const entries = Object.entries(given).filter(([, value]) => value !== undefined);
  for (const [name, value] of entries) {
    const least = name === 'maxAliases' ? 0 : 1;
    if (value === Infinity || (Number.isInteger(value) && value >= least)) continue;
    throw new SetupError(`"limits.${name}" must be a whole number from ${least}, or Infinity.`);
  }
  return { ...DEFAULT_LIMITS, ...Object.fromEntries(entries) };
}

/** `problem` ends just before the limit's value: "The document has more tokens than". */
export function pastLimit(
  limits: Limits,
  name: keyof Limits,
  problem: string,
  remedy: string,
): StoreweaveError {
  return new StoreweaveError(
    'LIMIT_EXCEEDED',
    `${problem} ${limits[name]} (limits.${name}). ${remedy}`,
  );
}

import { SetupError } from '../../errors/setup-error';
import { StoreweaveError } from '../../errors/storeweave-error';
import { DEFAULT_MAX_ERRORS } from '../../graphql/execution/error-budget';
import { DEFAULT_DATA_LIMITS, type DataLimits } from '../../query/limits';
import { HEAP_LIMIT_BYTES } from '../../query/memory/heap';
import { checkOptionNames } from '../../errors/check-options';

/** The limits on what a client may send. `Infinity` lifts one. */
export interface RequestLimits {
  /** Bytes in a request's body or a WebSocket message. */
  readonly maxBodyBytes: number;
  /** Tokens in a document. */
  readonly maxTokens: number;
  /** Nesting of selections. */
  readonly maxDepth: number;
  /** Nesting of the lists and objects in a variable or an argument. */
  readonly maxInputDepth: number;
  /** Aliases in a document, with its fragments written out. */
  readonly maxAliases: number;
  /** Bytes of memory for the repeated uses of variables and fragments in the arguments of one request. */
  readonly maxArgumentBytes?: number;
  /** The estimated number of values in the answers to one request. */
  readonly maxCost: number;
  /** Rows in one answer, counted as they are read. Each relation selected below a row counts as another. */
  readonly maxAnswerRows: number;
  /** Bytes of JSON in the answers to one request, or in one event of a subscription. */
  readonly maxAnswerBytes?: number;
  /** Bytes of memory for one operation's unit of work: the rows that it reads and writes, and its answer's objects. */
  readonly maxUnitBytes?: number;
  /** Bytes of memory for all requests and sockets together. By default, half of the heap's limit. */
  readonly maxProcessBytes?: number;
  /** Errors in one operation's answer. When there are more, the last says how many are left out. */
  readonly maxErrors?: number;
  /** Operations in one JSON array. */
  readonly maxBatchSize: number;
  /** Operations open at once on one WebSocket. */
  readonly maxSocketOperations: number;
  /** Bytes of memory for one WebSocket: its parameters, its operations, and the events and answers that wait for it. */
  readonly maxSocketBytes?: number;
  /** Bytes of memory for all WebSockets together. By default, three eighths of the heap's limit. */
  readonly maxTotalSocketBytes?: number;
  /** Milliseconds that a request may run. */
  readonly maxRequestMs: number;
  /** Operations a minute for each caller. Unless it is set, loopback and private addresses are exempt. */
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
export function pastLimit(limits: Limits, name: keyof Limits, problem: string, remedy: string): StoreweaveError {
  return new StoreweaveError('LIMIT_EXCEEDED', `${problem} ${limits[name]} (limits.${name}). ${remedy}`);
}

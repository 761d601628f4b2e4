/**
 * Why a request failed. Every code but `COMMIT_UNKNOWN` means that the request wrote nothing.
 *
 * - `BAD_USER_INPUT`: a value, filter, cursor or option is invalid.
 * - `NOT_FOUND`: no row has the key, or the caller may not see it.
 * - `UNIQUE_VIOLATION`: another row has the key or unique value.
 * - `REFERENCE_VIOLATION`: the row referred to is missing, or other rows still refer to this one.
 * - `CONFLICT`: another unit of work changed the same data, or `ifVersion` is stale.
 * - `UNAUTHENTICATED`: the token is invalid, or an access rule denied an anonymous caller.
 * - `FORBIDDEN`: an access rule or a hook denied the request.
 * - `LIMIT_EXCEEDED`: the request went over the limit that the message names.
 * - `STORE_UNAVAILABLE`: a store is down or too busy.
 * - `COMMIT_UNKNOWN`: either all of the writes were saved or none, and it is not yet known which.
 */
export type ErrorCode =
  | 'BAD_USER_INPUT'
  | 'NOT_FOUND'
  | 'UNIQUE_VIOLATION'
  | 'REFERENCE_VIOLATION'
  | 'CONFLICT'
  | 'UNAUTHENTICATED'
  | 'FORBIDDEN'
  | 'LIMIT_EXCEEDED'
  | 'STORE_UNAVAILABLE'
  | 'COMMIT_UNKNOWN';

/** What a `StoreweaveError` can carry besides its code and message. */
export interface ErrorDetails {
  /** The name of the entity that the error concerns. Clients see it. */
  readonly entity?: string;
  /** The name of the property that the error concerns. Clients see it. */
  readonly field?: string;
  /** The name of the store that the error concerns. Clients see it. */
  readonly store?: string;
  /** The underlying error, such as a driver's. It is for logs, and clients never see it. */
  readonly cause?: unknown;
  /**
   * Whether running the unit of work again could succeed.
   *
   * @defaultValue true for `CONFLICT` and `STORE_UNAVAILABLE`, and otherwise false
   */
  readonly retryable?: boolean;
}

/**
 * A failure with a code, and a message that is safe to show to clients. Sessions throw it, and your
 * resolvers and hooks can throw it to choose what the client sees.
 *
 * @example
 * ```ts
 * throw new StoreweaveError('BAD_USER_INPUT', 'This book is sold out.', { entity: 'Book' });
 * ```
 */
export class StoreweaveError extends Error {
  /** Identifies the class in logs and stack traces. */
  override readonly name = 'StoreweaveError';
  /**
   * Whether running the unit of work again could succeed. `app.transact` and mutations retry if so.
   */
  readonly retryable: boolean;
  /** What a GraphQL response shows in the error's `extensions`. */
  readonly extensions: { code: ErrorCode; entity?: string; field?: string; store?: string };

  /** Creates an error. Clients see the message, so keep secrets out of it. */
  constructor(
    /** The kind of failure, for programs to act on. */
    readonly code: ErrorCode,
    message: string,
    { cause, retryable, ...where }: ErrorDetails = {},
  ) {
    super(message, cause === undefined ? undefined : { cause });
    this.retryable = retryable ?? (code === 'CONFLICT' || code === 'STORE_UNAVAILABLE');
    this.extensions = { code, ...where };
  }
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is StoreweaveError {
  return error instanceof StoreweaveError && codes.includes(error.code);
}

/** Whether the same call may well succeed later, with nothing changed. */
export function isTransient(error: unknown): boolean {
  return error instanceof StoreweaveError && (error.retryable || error.code === 'COMMIT_UNKNOWN');
}

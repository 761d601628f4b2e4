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

export interface ErrorDetails {
  readonly entity?: string;
  readonly field?: string;
  readonly store?: string;
  /** For logs only: clients never see it, so it may hold a driver's own error. */
  readonly cause?: unknown;
  /** Whether running the unit again can help. By default it can after `CONFLICT` and `STORE_UNAVAILABLE`. */
  readonly retryable?: boolean;
}

/** A failure whose message is safe to show to clients. Every code but `COMMIT_UNKNOWN` means that nothing was written. */
export class StoreweaveError extends Error {
  override readonly name = 'StoreweaveError';
  readonly retryable: boolean;
  /** graphql-js copies this into the response. */
  readonly extensions: { code: ErrorCode; entity?: string; field?: string; store?: string };

  constructor(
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

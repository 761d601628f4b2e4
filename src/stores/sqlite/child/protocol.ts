import type Driver from 'better-sqlite3';
import { messageOf } from '../../../errors/message-of';
import { StoreweaveError, type ErrorCode } from '../../../errors/storeweave-error';
import type { DerivedColumn } from '../derived';
import type { SessionSettings } from '../session';

/** The first message to a child. */
export interface ChildSettings extends SessionSettings {
  readonly path: string;
  readonly options: Driver.Options;
}

/** A call of a method of the child's `Host`. There is one at a time. */
export interface Request {
  readonly method: string;
  readonly args: readonly unknown[];
  /** The computed columns that its statements use. */
  readonly derived: readonly DerivedColumn[];
}

export type Reply = { readonly value: unknown } | { readonly error: SentError };

/** An error as plain data, because IPC would keep only its message. */
export interface SentError {
  readonly name: string;
  readonly message: string;
  readonly code?: string;
  readonly details?: StoreweaveError['extensions'] & { readonly retryable: boolean };
  readonly cause?: SentError;
}

export function toSentError(error: unknown): SentError {
  const { name = 'Error', code, cause } = Object(error) as Partial<Error> & { code?: string };
  return {
    name,
    message: messageOf(error),
    code,
    details:
      error instanceof StoreweaveError
        ? { ...error.extensions, retryable: error.retryable }
        : undefined,
    cause: cause === undefined ? undefined : toSentError(cause),
  };
}

export function fromSentError({
  name,
  message,
  code,
  details,
  cause: sentCause,
}: SentError): Error {
  const cause = sentCause && fromSentError(sentCause);
  if (details) return new StoreweaveError(code as ErrorCode, message, { ...details, cause });
  return Object.assign(new Error(message, cause && { cause }), { name, code });
}

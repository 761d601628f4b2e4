import { errors, types } from 'cassandra-driver';
import { messageOf } from '../../errors/message-of';
import { SetupError } from '../../errors/setup-error';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { EntityModel } from '../../model/model';
import { commitUnknown, storeUnavailable } from '../store-errors';

const codes = types.responseErrorCodes;
const STATEMENT_ERRORS: number[] = [
  codes.syntaxError,
  codes.invalid,
  codes.configError,
  codes.alreadyExists,
];

/** The server refused the statement itself, and did nothing. */
export function isRefusal(error: unknown, message = /./): error is errors.ResponseError {
  return (
    error instanceof errors.ResponseError &&
    STATEMENT_ERRORS.includes(error.code) &&
    message.test(error.message)
  );
}

/** Whether an error that `translate` returned was caused by a missing permission. */
export function isUnauthorized(error: unknown): boolean {
  const { cause } = error as Error;
  return cause instanceof errors.ResponseError && cause.code === codes.unauthorized;
}

export function isMissing(error: unknown): boolean {
  return isRefusal(error, /does(n't| not) exist|unconfigured table/i);
}

/** Whether no node could be reached, as opposed to being slow or busy. If so, nothing was sent. */
export function lostEveryNode(error: unknown): boolean {
  if (!(error instanceof errors.NoHostAvailableError)) return false;
  const alive = (cause: unknown): boolean =>
    cause instanceof errors.OperationTimedOutError || cause instanceof errors.ResponseError;
  return !Object.values((error.innerErrors ?? {}) as object).some(alive);
}

export function missingTable(store: string, table: string): SetupError {
  return new SetupError(
    `The store "${store}" has no table "${table}". Run "storeweave migrate push".`,
  );
}

/** The server's own words may quote a value, so they must not reach a client. */
const REFUSAL_REASONS: readonly [RegExp, string][] = [
  [/term_size|index value|Cannot index/i, 'A value is too long for one of its indexes'],
  [/Guardrail/, 'It breaks a guardrail of the server'],
  [/ttl is too large|expiration date/i, 'Its time to live is longer than the server allows'],
];

export function refusedByTable(entity: EntityModel, cause: Error): StoreweaveError {
  const reason = REFUSAL_REASONS.find(([pattern]) => pattern.test(cause.message))?.[1];
  const message = `The table "${entity.table}" refuses this ${entity.name}. ${reason ?? 'Check that it matches the entity'}.`;
  return new StoreweaveError('BAD_USER_INPUT', message, { entity: entity.name, cause });
}

/**
 * Converts cluster and network failures into Storeweave errors. Errors in the statement itself pass
 * through.
 */
export function translate(store: string, error: unknown, committing: boolean): unknown {
  if (isRefusal(error) || error instanceof TypeError || error instanceof RangeError) return error;
  const unsent = reasonUnsent(error);
  if (unsent) return storeUnavailable(store, unsent, error);
  if (committing) return commitUnknown(store, error);
  return storeUnavailable(
    store,
    error instanceof errors.ResponseError ? 'its replicas failed to answer' : LOST,
    error,
  );
}

const LOST = 'the connection was lost or timed out';

function reasonUnsent(error: unknown): string | undefined {
  // A write is never tried on a second host, so one that ends like this was sent to none.
  if (error instanceof errors.NoHostAvailableError) {
    const inner = Object.values((error.innerErrors ?? {}) as object);
    if (inner.some((cause) => cause instanceof errors.AuthenticationError)) {
      return 'it refused the user name or password';
    }
    const text = [error, ...inner].map(messageOf).join();
    if (/certificate|ssl|tls/i.test(text)) return 'the TLS handshake failed';
    if (/could be resolved/.test(text)) return 'its host name was not found';
    return text.includes('ECONNREFUSED') ? 'the connection was refused' : 'no node answered';
  }
  if (error instanceof errors.AuthenticationError) return 'it refused the user name or password';
  if (!(error instanceof errors.ResponseError)) return undefined;
  if (error.code === codes.unauthorized) return 'the URL has no credentials that permit this';
  // At any level but serial, too few replicas means that Paxos had already accepted the write.
  const serial =
    (error as { consistencies?: types.consistencies }).consistencies ===
    types.consistencies.localSerial;
  return error.code === codes.unavailableException && serial
    ? 'too few replicas are up'
    : undefined;
}

import { isNativeError } from 'node:util/types';
import {
  MongoError,
  MongoNetworkError,
  MongoServerError,
  MongoServerSelectionError,
} from 'mongodb';
import { StoreweaveError } from '../../errors/storeweave-error';
import { commitUnknown, storeUnavailable } from '../store-errors';

export const CODES = {
  unauthorized: 13,
  authenticationFailed: 18,
  namespaceNotFound: 26,
  indexNotFound: 27,
  namespaceExists: 48,
  invalidId: 53,
  immutableField: 66,
  writeConflict: 112,
  validationFailed: 121,
  notSupportedOnView: 166,
  duplicateKey: 11000,
} as const;

/** Time-outs, shutdowns, elections and interruptions, after which a write may have taken effect. */
const INTERRUPTED = new Set([
  6, 7, 43, 50, 64, 89, 91, 189, 262, 9001, 10107, 11600, 11601, 11602, 13435, 13436,
]);
const NEVER_SENT = new Set([
  'MongoPoolClearedError',
  'MongoWaitQueueTimeoutError',
  'MongoPoolClosedError',
]);

/**
 * Transient errors that are not the document's fault: locks, killed plans, a full disk and stale
 * routing.
 */
const TRANSIENT = new Set([24, 46, 112, 175, 246, 251, 13388, 14031]);

export function isInterruption(code: number): boolean {
  return INTERRUPTED.has(code) || TRANSIENT.has(code);
}

export class ResponseTimeout extends Error {}

export function hasServerCode(error: unknown, ...codes: number[]): boolean {
  return error instanceof MongoServerError && codes.includes(error.code as number);
}

/** Returns a `catch` handler that ignores these codes, which mean that the work is already done. */
export function ignoring(...codes: number[]): (error: unknown) => void {
  return (error) => {
    if (!hasServerCode(error, ...codes)) throw error;
  };
}

/**
 * Converts server and network failures into Storeweave errors. Errors in the statement itself pass
 * through.
 */
export function translate(store: string, thrown: unknown, committing: boolean): unknown {
  // A bulk write wraps whatever stopped it.
  const wrapped = thrown instanceof MongoServerError && isNativeError(thrown.errorResponse);
  const error = wrapped ? (thrown.errorResponse as unknown) : thrown;
  if (error instanceof StoreweaveError) return error;
  if (hasServerCode(error, CODES.authenticationFailed)) {
    return storeUnavailable(store, 'it refused the user name or password', error);
  }
  if (hasServerCode(error, CODES.unauthorized)) {
    return storeUnavailable(store, 'the URL has no credentials that permit this', error);
  }
  if (neverSent(error)) return storeUnavailable(store, unreachableReason(error), error);
  if (!interrupted(error)) return thrown;
  if (committing) return commitUnknown(store, error);
  return storeUnavailable(
    store,
    error instanceof ResponseTimeout ? 'it did not answer' : 'the connection was lost',
    error,
  );
}

export function unreachableReason(error: unknown): string {
  const message = error instanceof Error ? error.message : '';
  if (/certificate|ssl|tls/i.test(message)) return 'the TLS handshake failed';
  if (/ENOTFOUND|EAI_AGAIN|querySrv/.test(message)) return 'its host name was not found';
  if (/connection .*closed|ECONNRESET/.test(message)) {
    return 'it closed the connection, as it would if it required TLS';
  }
  return message.includes('ECONNREFUSED')
    ? 'the connection was refused'
    : 'no server that takes writes answered';
}

function neverSent(error: unknown): boolean {
  if (error instanceof MongoServerSelectionError) return true;
  if (error instanceof MongoError) {
    return NEVER_SENT.has(error.name) || error.hasErrorLabel('HandshakeError');
  }
  return systemCallOf(error)?.startsWith('query') === true;
}

/** The driver lets some of Node's own socket and DNS errors through as they are. */
function systemCallOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.syscall;
}

function interrupted(error: unknown): boolean {
  if (
    error instanceof ResponseTimeout ||
    error instanceof MongoNetworkError ||
    systemCallOf(error)
  ) {
    return true;
  }
  if (!(error instanceof MongoError)) return false;
  const bulk = (error as { result?: { getWriteConcernError?(): unknown } }).result;
  if (error.name === 'MongoWriteConcernError' || bulk?.getWriteConcernError?.()) return true;
  return INTERRUPTED.has(error.code as number) || /Closed|NotConnected/.test(error.name);
}

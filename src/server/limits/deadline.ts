import { getEventListeners, setMaxListeners } from 'node:events';
import { StoreweaveError } from '../../errors/storeweave-error';
import { abandon } from '../../stores/abandonment';
import type { Exchange } from '../operation/exchange';
import { pastLimit, type Limits } from './limits';

/** How long past the deadline a mutation gets to say whether it was saved. */
export const COMMIT_GRACE_MS = 10_000;
export const LONGEST_TIMER_MS = 2 ** 31 - 1;
/**
 * How often a running operation checks that its client is still connected. A listener on the socket
 * would add a cost to every quick request.
 */
const CLIENT_CHECK_MS = 250;

/** Creating an abort signal takes a third of a small query's time, so controllers are pooled. */
const pool: AbortController[] = [];
const MAX_POOLED = 256;

/**
 * Runs work under a signal that aborts at the request's deadline. A query rejects then, or as soon
 * as its client disconnects. A mutation may be committing, so it gets `COMMIT_GRACE_MS` to report
 * its own outcome, after which it rejects with `COMMIT_UNKNOWN`.
 */
export function withDeadline<T>(
  limits: Limits,
  exchange: Exchange,
  writes: boolean,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const remainingMs = (): number => Math.ceil(exchange.endsAt - performance.now());
  if (remainingMs() <= 0) return Promise.reject(timedOut(limits));
  const controller = pool.pop() ?? newController();
  return new Promise((resolve, reject) => {
    const expire = (reason: StoreweaveError): void => {
      controller.abort(reason);
      if (writes) timer = setTimeout(() => reject(outcomeUnknown()), COMMIT_GRACE_MS);
      else reject(controller.signal.reason as Error);
    };
    const checkLater = (): NodeJS.Timeout =>
      setTimeout(check, Math.max(1, Math.min(remainingMs(), CLIENT_CHECK_MS)));
    const check = (): void => {
      if (remainingMs() <= 0) return expire(timedOut(limits));
      if (exchange.request.socket.destroyed || exchange.isCancelled?.()) {
        if (!writes) return expire(clientGone());
        abandon(controller.signal, () => controller.abort(clientGone()));
      }
      timer = checkLater();
    };
    let timer = checkLater();
    work(controller.signal).then(
      (result) => {
        clearTimeout(timer);
        if (!writes) recycle(controller);
        resolve(result);
      },
      (error: Error) => {
        clearTimeout(timer);
        reject(error);
      },
    );
  });
}

function newController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  return controller;
}

function recycle(controller: AbortController): void {
  const { signal } = controller;
  const isUntouched = !signal.aborted && getEventListeners(signal, 'abort').length === 0;
  if (isUntouched && pool.length < MAX_POOLED) pool.push(controller);
}

function timedOut(limits: Limits): StoreweaveError {
  return pastLimit(
    limits,
    'maxRequestMs',
    'The request took more milliseconds than',
    'Ask for less in one request.',
  );
}

function clientGone(): StoreweaveError {
  return new StoreweaveError(
    'LIMIT_EXCEEDED',
    'The operation was stopped because its client had gone.',
  );
}

function outcomeUnknown(): StoreweaveError {
  return new StoreweaveError(
    'COMMIT_UNKNOWN',
    'The mutation ran past limits.maxRequestMs, and may or may not have been saved. ' +
      'Repeat the request with the same Idempotency-Key to settle it.',
  );
}

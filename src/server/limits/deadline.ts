import { getEventListeners, setMaxListeners } from 'node:events';
import { StoreweaveError } from '../../errors/storeweave-error';
import { abandon } from '../../stores/abandonment';
import type { Exchange } from '../operation/exchange';
import { pastLimit, type Limits } from './limits';

/** How long past the deadline a mutation gets to say whether it was saved. */
export const COMMIT_GRACE_MS = 10_000;
export const LONGEST_TIMER_MS = 2 ** 31 - 1;
/** How often a running operation looks for its client. Listening instead would cost every quick request something. */
const CLIENT_CHECK_MS = 250;

/** Making a signal takes a third of the server's time on a small query, so those of finished queries are used again. */
const spare: AbortController[] = [];
const MAX_SPARE = 256;

/**
 * Runs work under a signal that fires at `endsAt`, and rejects if the work does not end then. A mutation's commit may
 * be under way, so only the work itself can say that nothing was written. A query also ends when its client has gone.
 */
export function withDeadline<T>(
  limits: Limits,
  exchange: Exchange,
  writes: boolean,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const remainingMs = (): number => Math.ceil(exchange.endsAt - performance.now());
  if (remainingMs() <= 0) return Promise.reject(timedOut(limits));
  const controller = spare.pop() ?? newController();
  return new Promise((resolve, reject) => {
    const expire = (reason: StoreweaveError): void => {
      controller.abort(reason);
      if (writes) timer = setTimeout(() => reject(outcomeUnknown()), COMMIT_GRACE_MS);
      else reject(controller.signal.reason as Error);
    };
    const checkLater = (): NodeJS.Timeout => setTimeout(check, Math.max(1, Math.min(remainingMs(), CLIENT_CHECK_MS)));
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
  if (isUntouched && spare.length < MAX_SPARE) spare.push(controller);
}

function timedOut(limits: Limits): StoreweaveError {
  return pastLimit(limits, 'maxRequestMs', 'The request took more milliseconds than', 'Ask for less in one request.');
}

function clientGone(): StoreweaveError {
  return new StoreweaveError('LIMIT_EXCEEDED', 'The operation was stopped because its client had gone.');
}

function outcomeUnknown(): StoreweaveError {
  return new StoreweaveError(
    'COMMIT_UNKNOWN',
    'The mutation ran past limits.maxRequestMs, and may or may not have been saved. ' +
      'Repeat the request with the same Idempotency-Key to settle it.',
  );
}

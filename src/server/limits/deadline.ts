import { getEventListeners, setMaxListeners } from 'node:events';
import { StoreweaveError } from '../../errors/storeweave-error';
import { pastLimit, type Limits } from './limits';

/** How long past the deadline a mutation gets to say whether it was saved. */
export const COMMIT_GRACE_MS = 10_000;
export const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Making a signal takes a third of the server's time on a small query, so those of finished queries are used again. */
const spare: AbortController[] = [];
const MAX_SPARE = 256;

/**
 * Runs work under a signal that fires at `endsAt`, and rejects if the work does not end then. A mutation's commit may
 * be under way, so only the work itself can say that nothing was written.
 */
export function withDeadline<T>(
  limits: Limits,
  endsAt: number,
  writes: boolean,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const remainingMs = Math.ceil(endsAt - performance.now());
  if (remainingMs <= 0) return Promise.reject(timedOut(limits));
  const controller = spare.pop() ?? newController();
  return new Promise((resolve, reject) => {
    const expire = (): void => {
      controller.abort(timedOut(limits));
      if (writes) timer = setTimeout(() => reject(outcomeUnknown()), COMMIT_GRACE_MS);
      else reject(controller.signal.reason as Error);
    };
    let timer = setTimeout(expire, Math.min(remainingMs, LONGEST_TIMER_MS));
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

function outcomeUnknown(): StoreweaveError {
  return new StoreweaveError(
    'COMMIT_UNKNOWN',
    'The mutation ran past limits.maxRequestMs, and may or may not have been saved. ' +
      'Repeat the request with the same Idempotency-Key to settle it.',
  );
}

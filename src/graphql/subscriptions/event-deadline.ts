import { setMaxListeners } from 'node:events';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { ApiRequest } from '../api-types';

const MAX_TIMER_MS = 2 ** 31 - 1;

/**
 * Runs `work` with a signal that fires when `outer` does, or after the time that a query may take.
 */
export async function withEventDeadline<T>(
  { maxEventMs = Infinity }: ApiRequest,
  outer: AbortSignal | undefined,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  outer?.throwIfAborted();
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  const follow = (): void => controller.abort(outer?.reason);
  const expire = (): void => {
    const problem = `Making an event took more milliseconds than ${maxEventMs} (limits.maxRequestMs).`;
    controller.abort(
      new StoreweaveError(
        'LIMIT_EXCEEDED',
        `${problem} Subscribe with a simpler filter or selection.`,
      ),
    );
  };
  const timer = setTimeout(expire, Math.min(maxEventMs, MAX_TIMER_MS)).unref();
  outer?.addEventListener('abort', follow);
  try {
    return await work(controller.signal);
  } finally {
    clearTimeout(timer);
    outer?.removeEventListener('abort', follow);
  }
}

import type { ExecutionResult } from 'graphql';

/**
 * Maps a hand-written resolver's events to results. It is not a generator, because a generator's
 * `return` would wait for the next event.
 */
export function resultsOf(
  source: AsyncIterable<unknown>,
  resolve: (event: unknown) => Promise<ExecutionResult>,
  signal: AbortSignal | undefined,
): AsyncIterableIterator<ExecutionResult> {
  const events = source[Symbol.asyncIterator]();
  const done = { done: true, value: undefined } as const;
  let hasEnded = false;
  let interrupt = (): void => undefined;
  const end = (): void => {
    if (hasEnded) return;
    hasEnded = true;
    signal?.removeEventListener('abort', end);
    interrupt();
    Promise.resolve(events.return?.()).catch(() => undefined);
  };
  const nextEvent = (): Promise<IteratorResult<unknown>> =>
    new Promise((settle, fail) => {
      interrupt = () => settle(done);
      Promise.resolve(events.next()).then(settle, fail);
    });
  if (signal?.aborted) end();
  else signal?.addEventListener('abort', end);
  const results: AsyncIterableIterator<ExecutionResult> = {
    [Symbol.asyncIterator]: () => results,
    return() {
      end();
      return Promise.resolve(done);
    },
    async next() {
      const event = hasEnded ? done : await nextEvent();
      return event.done ? done : { done: false, value: await resolve(event.value) };
    },
  };
  return results;
}

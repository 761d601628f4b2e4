import type { CallContext } from '../query/reader';

/** Reports one round trip to `onStatement`, whether it succeeds or not. */
export async function reported<T>(
  store: string,
  text: string,
  context: CallContext,
  send: () => Promise<T>,
): Promise<T> {
  if (!context.onStatement) return send();
  const started = performance.now();
  try {
    return await send();
  } finally {
    context.onStatement({ store, text, durationMs: performance.now() - started });
  }
}

/** Stops waiting when the signal fires. The work itself goes on. */
export function untilAborted<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const stop = (): void => reject(signal.reason as Error);
    if (signal.aborted) stop();
    signal.addEventListener('abort', stop, { once: true });
    void work.then(resolve, reject).finally(() => signal.removeEventListener('abort', stop));
  });
}

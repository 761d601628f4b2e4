/** How long a statement runs before each look at whether its client has gone. */
const PATIENCE_MS = 1000;

const abandoned = new WeakMap<AbortSignal, () => void>();

/**
 * Notes that the client of a mutation has gone. The mutation goes on, since its resolvers may have acted outside the
 * stores, but `abort` is called if one of its statements runs long in a file, where it holds up other requests.
 */
export function abandon(signal: AbortSignal, abort: () => void): void {
  abandoned.set(signal, abort);
}

/** Called as a statement starts in a file. Call what it returns when the statement has ended. */
export function watchForAbandonment(signal: AbortSignal | undefined): () => void {
  const timer = signal && setInterval(() => abandoned.get(signal)?.(), PATIENCE_MS);
  return () => clearInterval(timer);
}

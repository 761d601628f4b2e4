/** How often a running statement checks whether its client has disconnected. */
const POLL_INTERVAL_MS = 1000;

const abandoned = new WeakMap<AbortSignal, () => void>();

/**
 * Notes that a mutation's client has disconnected. The mutation continues, since its resolvers may
 * have had effects outside the stores. But `abort` is called if one of its statements runs for long
 * in an embedded database, where it blocks other requests.
 */
export function abandon(signal: AbortSignal, abort: () => void): void {
  abandoned.set(signal, abort);
}

/**
 * Call this when a statement starts in an embedded database, and call its result when that ends.
 */
export function watchForAbandonment(signal: AbortSignal | undefined): () => void {
  const timer = signal && setInterval(() => abandoned.get(signal)?.(), POLL_INTERVAL_MS);
  return () => clearInterval(timer);
}

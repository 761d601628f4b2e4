/**
 * What a connection is for: one round trip (`brief`), a transaction or stream (`held`), or recovery
 * (`reserved`).
 */
export type Use = 'brief' | 'held' | 'reserved';

export const RESERVE_SIZE = 2;
export const IDLE_CONNECTION_MS = 60_000;

/**
 * Limits held connections to less than the pool, because their holders need brief ones to finish.
 */
export function poolSizes(wanted: number): { size: number; held: number } {
  const size = Math.max(2, wanted);
  return { size, held: size - Math.ceil(size / 6) };
}

/** How often a pool checks its connections, which is several times in each `leaseMs`. */
export function tickMs(leaseMs: number): number {
  return Math.min(500, leaseMs / 5);
}

/**
 * A key-value store for the entity cache. It may evict any entry at any time, and must expire each
 * entry when its time to live has passed.
 */
export interface CacheClient {
  /**
   * Returns one value for each key, in order, with null or undefined for a key that is not cached.
   */
  get(keys: readonly string[]): Promise<readonly (string | null | undefined)[]>;
  /** Stores the entries, each of which must expire after `ttlMs` milliseconds. */
  set(entries: readonly (readonly [key: string, value: string])[], ttlMs: number): Promise<unknown>;
  /** Removes the keys. Once the promise resolves, `get` must never return their earlier values. */
  delete(keys: readonly string[]): Promise<unknown>;
  /** Releases the client's connections. It is called when the app closes. */
  close?(): Promise<unknown>;
}

/** Where the entity cache keeps its text. It may forget any entry at any time, and must forget each after its time. */
export interface CacheClient {
  /** One value for each key, in order. */
  get(keys: readonly string[]): Promise<readonly (string | null | undefined)[]>;
  set(entries: readonly (readonly [key: string, value: string])[], ttlMs: number): Promise<unknown>;
  /** Once it resolves, no `get` may give these keys' earlier values. */
  delete(keys: readonly string[]): Promise<unknown>;
  /** Called when the app closes. */
  close?(): Promise<unknown>;
}

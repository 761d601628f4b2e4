import type { Hooks } from './hooks';

/** The part of the configuration that applies to every session. */
export interface SessionConfig {
  /**
   * Functions to call as entities are tracked, flushed and committed. A session's own hooks run
   * after those of the configuration.
   */
  readonly hooks?: Hooks | readonly Hooks[];
  /**
   * Logs an N+1 warning when a session has awaited this many loads of one kind one after another.
   * `false` turns the warning off.
   *
   * @defaultValue 20
   */
  readonly sequentialLoadWarning?: number | false;
}

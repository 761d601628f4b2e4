import type { Hooks } from './hooks';

export interface SessionConfig {
  /** Functions that are called around tracking, writing and committing, in every session. */
  readonly hooks?: Hooks | readonly Hooks[];
  /** Logs a warning when a session has awaited this many loads of one kind one by one. Default 20. */
  readonly sequentialLoadWarning?: number | false;
}

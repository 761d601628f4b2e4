/** What `coordinator.events` emits, for metrics. */
export interface CommitEvents {
  commit: [{ inserts: number; updates: number; deletes: number; durationMs: number }];
  /** A unit that had writes was rolled back. */
  rollback: [];
  /** A commit ended with `COMMIT_UNKNOWN`. */
  unknown: [];
  retry: [{ code: string }];
  /** Part of another process's unit was finished or undone here. */
  recovery: [{ unit: string; outcome: 'committed' | 'aborted' }];
}

/** What `coordinator.events` emits, for metrics. */
export interface CommitEvents {
  commit: [{ inserts: number; updates: number; deletes: number; durationMs: number }];
  /** A unit that had writes ended without them. */
  rollback: [];
  /** A commit whose outcome its caller could not be told. */
  unknown: [];
  retry: [{ code: string }];
  /** Part of another process's unit was finished or undone here. */
  recovery: [{ unit: string; outcome: 'committed' | 'aborted' }];
}

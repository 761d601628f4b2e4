import type { FeedTables } from '../stored/records';
import { findBacklog, type Backlog } from './backlog';

/**
 * A poll looks back `POLL_MS`. A thorough search looks back to `THOROUGH_MS` before the last one.
 */
const POLL_MS = 2000;
const THOROUGH_MS = 30_000;
/** A full search that takes longer than this is limited to about a fiftieth of the elapsed time. */
const CHEAP_MS = 250;
const FULL_SEARCH_PAUSE_FACTOR = 50;

/**
 * Chooses how far back to search the outbox. Some stores' indexes keep removed entries until
 * compaction, which makes a full search slow. An entry that one search misses is found by a wider
 * one later, so clock skew can delay an entry but never lose it.
 */
export class OutboxSearch {
  private since = Date.now();
  private floor = Date.now() - THOROUGH_MS;
  private thoroughAt = 0;
  private fullSearchAt = 0;

  constructor(private readonly tables: FeedTables) {}

  /** Has the next search go back at least to this time. */
  include(at: number): void {
    this.since = Math.min(this.since, at);
  }

  beThorough(): void {
    this.thoroughAt = 0;
  }

  /**
   * Passes the backlog to `take`, which returns whether it took all of it. If it did not, the next
   * search covers the same period again.
   */
  async run(take: (backlog: Backlog) => Promise<boolean>): Promise<boolean> {
    const startedAt = Date.now();
    const tick = performance.now();
    const isThorough = tick >= this.thoroughAt;
    const isFullSearch = isThorough && tick >= this.fullSearchAt;
    let since = isThorough ? Math.min(this.since, this.floor) : this.since;
    this.since = startedAt - POLL_MS;
    if (isThorough) this.thoroughAt = tick + this.tables.coordinator.stores.leaseMs;
    let isDone = false;
    try {
      const backlog = await findBacklog(this.tables, isFullSearch ? 0 : since).finally(() => {
        const costMs = performance.now() - tick;
        if (isFullSearch && costMs > CHEAP_MS) {
          this.fullSearchAt = tick + FULL_SEARCH_PAUSE_FACTOR * costMs;
        }
      });
      since = Math.min(since, backlog.oldest);
      isDone = await take(backlog);
      return isDone;
    } finally {
      if (isDone && isThorough) this.floor = startedAt - THOROUGH_MS;
      if (!isDone) this.include(since);
      if (!isDone && isThorough) this.beThorough();
    }
  }
}

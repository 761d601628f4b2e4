import type { FeedTables } from '../stored/records';
import { findBacklog, type Backlog } from './backlog';

/** A poll asks for entries this recent, and a thorough search for those up to this long before the last one. */
const POLL_MS = 2000;
const THOROUGH_MS = 30_000;
/** A search of all time that takes longer than this is rationed, to about a fiftieth of the time. */
const CHEAP_MS = 250;
const FULL_SEARCH_PAUSE_FACTOR = 50;

/**
 * Chooses how far back to look in the outbox. Some stores' indexes keep removed entries until compaction, which makes
 * a search of all time slow. An entry that one search leaves out is found by a wider one, so clocks affect only when.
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

  /** Gives the backlog to `take`, which says whether it took it all. If not, the next search covers the same. */
  async run(take: (backlog: Backlog) => Promise<boolean>): Promise<boolean> {
    const [startedAt, tick] = [Date.now(), performance.now()];
    const isThorough = tick >= this.thoroughAt;
    const isFullSearch = isThorough && tick >= this.fullSearchAt;
    let since = isThorough ? Math.min(this.since, this.floor) : this.since;
    this.since = startedAt - POLL_MS;
    if (isThorough) this.thoroughAt = tick + this.tables.coordinator.stores.leaseMs;
    let isDone = false;
    try {
      const backlog = await findBacklog(this.tables, isFullSearch ? 0 : since).finally(() => {
        const costMs = performance.now() - tick;
        if (isFullSearch && costMs > CHEAP_MS) this.fullSearchAt = tick + FULL_SEARCH_PAUSE_FACTOR * costMs;
      });
      since = Math.min(since, backlog.oldest);
      return (isDone = await take(backlog));
    } finally {
      if (isDone && isThorough) this.floor = startedAt - THOROUGH_MS;
      if (!isDone) this.include(since);
      if (!isDone && isThorough) this.beThorough();
    }
  }
}

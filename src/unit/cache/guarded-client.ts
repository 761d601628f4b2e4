import type { Logger } from '../../errors/logger';
import { messageOf } from '../../errors/message-of';
import type { CacheClient } from '../../stores/cache/cache-client';

/** How long reads bypass a failing cache, and how often failed deletes are sent again. */
const COOLDOWN_MS = 500;
/** Deletes get a longer timeout while the cache is healthy, since a lost one leaves a stale row. */
const DELETE_MS = 2000;
const KEYS_AT_ONCE = 1000;
const MAX_PENDING_DELETES = 100_000;

/**
 * A cache client that never throws or hangs. It returns no values while a failed delete is pending.
 */
export class GuardedClient {
  private readonly pendingDeletes = new Set<string>();
  private bypassUntil = 0;
  /** After this time, the entries of the pending deletes have expired anyway. */
  private pendingUntil = 0;
  private timer: NodeJS.Timeout | undefined;
  private isFailing = false;
  private closed = false;

  constructor(
    private readonly client: CacheClient,
    private readonly options: {
      ttlMs: number;
      timeoutMs: number;
      logger: Logger;
      onFailure: () => void;
    },
  ) {}

  async get(keys: readonly string[]): Promise<readonly (string | null | undefined)[] | undefined> {
    if (this.timer || performance.now() < this.bypassUntil) return undefined;
    const reply = await this.attempt(async () => {
      const values = await this.client.get(keys);
      if (values.length !== keys.length) throw new Error('"get" must give one value for each key.');
      return values;
    });
    return reply?.value;
  }

  async set(entries: readonly (readonly [string, string])[]): Promise<boolean> {
    return (
      entries.length === 0 ||
      (await this.attempt(() => this.client.set(entries, this.options.ttlMs))) !== undefined
    );
  }

  async delete(keys: readonly string[]): Promise<void> {
    if (await this.deleteAll(keys)) return;
    this.pendingUntil = performance.now() + this.options.ttlMs;
    if (this.pendingDeletes.size > MAX_PENDING_DELETES) this.bypassUntil = this.pendingUntil;
    else for (const key of keys) this.pendingDeletes.add(key);
    if (!this.timer) this.scheduleRetry();
  }

  async close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.timer);
    await this.attempt(async () => this.client.close?.());
  }

  private scheduleRetry(): void {
    if (!this.closed) this.timer = setTimeout(() => void this.retryDeletes(), COOLDOWN_MS).unref();
  }

  private async retryDeletes(): Promise<void> {
    const keys = [...this.pendingDeletes];
    this.pendingDeletes.clear();
    if (performance.now() < this.pendingUntil && !(await this.deleteAll(keys))) {
      for (const key of keys) this.pendingDeletes.add(key);
    }
    this.timer = undefined;
    if (this.pendingDeletes.size > 0) this.scheduleRetry();
  }

  private async deleteAll(keys: readonly string[]): Promise<boolean> {
    for (let start = 0; start < keys.length; start += KEYS_AT_ONCE) {
      const some = keys.slice(start, start + KEYS_AT_ONCE);
      if (!(await this.attempt(() => this.client.delete(some), this.isFailing ? 0 : DELETE_MS))) {
        return false;
      }
    }
    return true;
  }

  private async attempt<T>(
    call: () => Promise<T>,
    minTimeoutMs = 0,
  ): Promise<{ value: T } | undefined> {
    const { timeoutMs, logger, onFailure } = this.options;
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<never>((_, reject) => {
      timer = setTimeout(
        () => reject(new Error('It did not answer in time.')),
        Math.max(timeoutMs, minTimeoutMs),
      );
    });
    try {
      const value = await Promise.race([call(), late]);
      this.isFailing = false;
      return { value };
    } catch (error) {
      if (!this.isFailing) {
        logger.warn(
          { problem: messageOf(error) },
          'The cache is failing, so reads go to the stores',
        );
      }
      this.isFailing = true;
      this.bypassUntil = Math.max(this.bypassUntil, performance.now() + COOLDOWN_MS);
      onFailure();
      return undefined;
    } finally {
      clearTimeout(timer);
    }
  }
}

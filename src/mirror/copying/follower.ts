import { Signal } from '../../changes/signal';
import type { Logger } from '../../errors/logger';
import { messageOf } from '../../errors/message-of';
import { hasCode } from '../../errors/storeweave-error';
import { requiresRebuild, type Copier } from './copier';
import type { MirrorState } from './state';

/** The polling interval, which also gathers a busy store's changes into batches. */
const POLL_MS = 200;
const MIGRATIONS_POLL_MS = 1000;
const MAX_PAUSE_MS = 3000;
const MAX_REBUILD_PAUSE_MS = 300_000;
/**
 * When a process with other entities has rebuilt the mirror and then lags by this much, it is taken
 * to be gone, and this process rebuilds the mirror for its own entities.
 */
const ABANDONED_MS = 30_000;

/** Keeps the mirror up to date in the background, through any failure. */
export class Follower {
  /** Whether the last round left the mirror following its feeds. */
  isHealthy = false;
  private readonly timer = new Signal();
  private isChecked = false;
  private hasFitted = false;
  private migrationsDueAt = 0;
  private rebuildingSince: number | undefined;
  private problem: string | undefined;

  constructor(
    private readonly copier: Copier,
    private readonly logger: Logger,
    private readonly signal: AbortSignal,
  ) {}

  async run(): Promise<void> {
    const { signal } = this;
    for (let backOffMs = POLL_MS; !signal.aborted;) {
      let pauseMs = POLL_MS;
      try {
        if ((await this.round()) === 'behind') pauseMs = 0;
        backOffMs = POLL_MS;
      } catch (error) {
        // A conflict only means that another process is writing to the mirror.
        if (!hasCode(error, 'CONFLICT') && !signal.aborted) {
          this.isChecked = false;
          this.isHealthy = false;
          backOffMs = Math.min(2 * backOffMs, MAX_PAUSE_MS);
          // A short failure is usual while a store restarts or gets its tables.
          if (backOffMs === MAX_PAUSE_MS || this.pauseAfterRebuild() > backOffMs) {
            this.report(messageOf(error));
          }
          pauseMs = Math.max(backOffMs, this.pauseAfterRebuild());
        }
      }
      this.rebuildingSince = undefined;
      await this.timer.wait({ signal, timeoutMs: pauseMs, unref: true });
    }
  }

  private async round(): Promise<'caughtUp' | 'behind'> {
    const { copier } = this;
    if (!this.isChecked) await copier.prepare();
    const state = await copier.refresh();
    if (!copier.fits(state as MirrorState | undefined)) return this.refit(state);
    this.hasFitted = true;
    if (!this.isChecked && !(await copier.isIntact())) {
      return this.rebuild(state, 'a table or column is missing');
    }
    this.isChecked = true;
    if (await this.wasMigrated(state)) return this.rebuild(state, 'a migration has run');
    try {
      const progress = await copier.follow(state);
      this.report(undefined);
      return progress;
    } catch (error) {
      if (!requiresRebuild(error)) throw error;
      return this.rebuild(state, messageOf(error));
    }
  }

  /**
   * Handles tables that were made for other entities. While old and new code run side by side, the
   * process that started last rebuilds the mirror, and the other waits.
   */
  private async refit(state: MirrorState): Promise<'caughtUp' | 'behind'> {
    if (Object.keys(state.tables).length === 0) return this.rebuild(state, 'it is empty');
    const lag = this.hasFitted
      ? await this.copier.sources.lag(state.cursors).catch(() => undefined)
      : undefined;
    if (!lag || lag.ms > ABANDONED_MS) return this.rebuild(state, 'its entities have changed');
    this.report('A process with other entities has rebuilt it.');
    return 'caughtUp';
  }

  private async wasMigrated({ migrations }: MirrorState): Promise<boolean> {
    if (performance.now() < this.migrationsDueAt) return false;
    // A store that is down is reported when its feed is read.
    const revision = await this.copier.sources.migrations().catch(() => undefined);
    if (revision !== undefined && revision !== migrations) return true;
    this.migrationsDueAt = performance.now() + MIGRATIONS_POLL_MS;
    return false;
  }

  private async rebuild(state: MirrorState, reason: string): Promise<'behind'> {
    this.isHealthy = false;
    this.rebuildingSince = performance.now();
    const rows = await this.copier.rebuild(state);
    if (Object.keys(rows).length > 0) this.logger.info({ reason, rows }, 'The mirror was rebuilt');
    return 'behind';
  }

  /**
   * Pauses for twice as long as a failed rebuild took, so that retries do not overload the stores.
   */
  private pauseAfterRebuild(): number {
    const spentMs = performance.now() - (this.rebuildingSince ?? Infinity);
    return Math.min(2 * spentMs, MAX_REBUILD_PAUSE_MS);
  }

  private report(problem: string | undefined): void {
    this.isHealthy = problem === undefined;
    if (problem === this.problem) return;
    if (problem === undefined) this.logger.info({}, 'The mirror is being updated again');
    else {
      this.logger.warn(
        { problem },
        'This process cannot update the mirror. It goes on serving, and keeps trying',
      );
    }
    this.problem = problem;
  }
}

import type { CheckScope } from '../../unit/writes/violations';
import { hasCode, StoreweaveError } from '../../errors/storeweave-error';
import type { FlushStatus } from '../loading/parts';
import type { Entry } from '../tracking/entry';
import type { FlushParts } from './parts';
import { Flush } from './flush';
import { retractViolation } from './refused-writes';

const MAX_PASSES = 100;

/** Runs one flush at a time, and only when there is something to write. */
export class Flusher implements FlushStatus {
  /** Told of the entities that each flush deletes. */
  readonly onDeleted = new Set<(entries: Entry[]) => void>();
  private running: Promise<void> | undefined;
  /**
   * What was pending when a duplicate was refused. A later flush must not let the duplicate into
   * the unit unchecked.
   */
  private pendingAtDuplicate: Entry[] = [];

  constructor(private readonly parts: FlushParts) {}

  get isBusy(): boolean {
    return this.running !== undefined;
  }

  get hasPendingEdits(): boolean {
    const { identityMap, graph, state } = this.parts;
    return (
      identityMap.dirty.size > 0 || graph.hasEdits || this.isBusy || state.failure !== undefined
    );
  }

  async idle(): Promise<void> {
    while (this.running && !this.parts.hooks.isCalling) await this.running.catch(() => undefined);
  }

  /**
   * An explicit flush, which also asks the stores for what the commit would refuse, and throws
   * that.
   */
  async flushChecked(scope: CheckScope = 'all'): Promise<void> {
    const { state, editWatcher } = this.parts;
    if (!state.isTracking) return editWatcher.assertNoLostEdits();
    state.assertWritable();
    await this.flush(false, scope);
  }

  /**
   * Makes edits that belong together, and flushes them. After a failure the unit cannot be
   * committed.
   */
  async allOrNothing(edit?: () => unknown): Promise<void> {
    try {
      await edit?.();
      await this.parts.autoFlush();
    } catch (error) {
      this.parts.state.fail(error as Error);
      throw error;
    }
  }

  /**
   * With `scope`, it also looks in the stores for what the commit would refuse among all the writes
   * so far.
   */
  async flush(isLast = false, scope?: CheckScope): Promise<void> {
    if (this.running && this.parts.hooks.isCalling) return;
    while (this.running) await this.running;
    if (this.parts.state.failure) throw this.parts.state.failure;
    const hasEdits = this.findWork();
    if (!hasEdits && !(scope && this.parts.state.unit.checks.hasWork(scope))) return;
    const { dirty } = this.parts.identityMap;
    const checked =
      scope ?? (this.pendingAtDuplicate.some((entry) => dirty.has(entry)) ? 'unique' : undefined);
    // Started a step later, so that a hook which reads at once finds this flush under way.
    this.running = Promise.resolve()
      .then(() => (hasEdits ? this.passes(isLast, checked) : this.check(checked as CheckScope)))
      .then(
        () => {
          this.pendingAtDuplicate = [];
        },
        (error: unknown) => {
          if (hasCode(error, 'UNIQUE_VIOLATION')) this.pendingAtDuplicate = [...dirty];
          throw error;
        },
      )
      .finally(() => {
        this.running = undefined;
      });
    await this.running;
  }

  private findWork(): boolean {
    const { identityMap, graph } = this.parts;
    if (this.parts.state.isExposed) identityMap.detectChanges();
    return identityMap.dirty.size > 0 || graph.hasEdits;
  }

  private async check(scope: CheckScope): Promise<void> {
    const violation = await this.parts.state.unit.checks.firstViolation(scope);
    if (!violation) return;
    retractViolation(this.parts, violation);
    throw violation.error;
  }

  private async passes(isLast: boolean, scope: CheckScope | undefined): Promise<void> {
    const { parts } = this;
    for (let pass = 0; pass < MAX_PASSES; pass++) {
      const flush = new Flush(parts, isLast, scope);
      try {
        await flush.run();
      } catch (error) {
        if (flush.isHalfDone) parts.state.fail(error as Error);
        throw error;
      }
      for (const listener of this.onDeleted) listener(flush.deleted);
      if (parts.hooks.isEmpty || !this.findWork()) return parts.identityMap.releaseTransients();
    }
    throw parts.state.fail(
      new StoreweaveError(
        'LIMIT_EXCEEDED',
        `Hooks made new changes in each of ${MAX_PASSES} flushes in a row. Make them leave their own changes alone.`,
      ),
    );
  }
}

import { StoreweaveError } from '../../errors/storeweave-error';
import type { Entry } from '../tracking/entry';
import type { Workspace } from '../workspace';
import { Flush } from './flush';

const MOST_PASSES = 100;

/** Runs one flush at a time, and only when there is something to write. */
export class Flusher {
  /** Told of the entities that each flush deletes. */
  readonly onDeleted = new Set<(entries: Entry[]) => void>();
  private running: Promise<void> | undefined;

  constructor(private readonly workspace: Workspace) {}

  get isBusy(): boolean {
    return this.running !== undefined;
  }

  /** Resolves when no flush is under way, however that one ends. */
  async idle(): Promise<void> {
    while (this.running && !this.workspace.hooks.isCalling) await this.running.catch(() => undefined);
  }

  async flush(isLast = false): Promise<void> {
    if (this.running && this.workspace.hooks.isCalling) return;
    while (this.running) await this.running;
    if (this.workspace.failure) throw this.workspace.failure;
    if (!this.findWork()) return;
    // Started a step later, so that a hook which reads at once finds this flush under way.
    this.running = Promise.resolve()
      .then(() => this.passes(isLast))
      .finally(() => (this.running = undefined));
    await this.running;
  }

  private findWork(): boolean {
    const { tracker, graph, exposed } = this.workspace;
    if (exposed) tracker.touchModified();
    return tracker.touched.size > 0 || graph.hasEdits;
  }

  private async passes(isLast: boolean): Promise<void> {
    const { workspace } = this;
    for (let pass = 0; pass < MOST_PASSES; pass++) {
      const flush = new Flush(workspace, isLast);
      try {
        await flush.run();
      } catch (error) {
        if (flush.isHalfDone) workspace.failure = error as Error;
        throw error;
      }
      for (const listener of this.onDeleted) listener(flush.deleted);
      if (workspace.hooks.isEmpty || !this.findWork()) return workspace.tracker.releaseTransients();
    }
    throw (workspace.failure = new StoreweaveError(
      'LIMIT_EXCEEDED',
      `Hooks made new changes in each of ${MOST_PASSES} flushes in a row. Make them leave their own changes alone.`,
    ));
  }
}

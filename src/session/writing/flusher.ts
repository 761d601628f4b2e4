import type { CheckScope } from '../../commit/writes/violations';
import { hasCode, StoreweaveError } from '../../errors/storeweave-error';
import type { Entry } from '../tracking/entry';
import type { Workspace } from '../workspace';
import { Flush } from './flush';
import { takeBack } from './refused-writes';

const MOST_PASSES = 100;

/** Runs one flush at a time, and only when there is something to write. */
export class Flusher {
  /** Told of the entities that each flush deletes. */
  readonly onDeleted = new Set<(entries: Entry[]) => void>();
  private running: Promise<void> | undefined;
  /** What was pending when a duplicate was refused. A later flush must not let the duplicate into the unit unchecked. */
  private suspects: Entry[] = [];

  constructor(private readonly workspace: Workspace) {}

  get isBusy(): boolean {
    return this.running !== undefined;
  }

  /** Resolves when no flush is under way, however that one ends. */
  async idle(): Promise<void> {
    while (this.running && !this.workspace.hooks.isCalling) await this.running.catch(() => undefined);
  }

  /** With `scope`, it also looks in the stores for what the commit would refuse among all the writes so far. */
  async flush(isLast = false, scope?: CheckScope): Promise<void> {
    if (this.running && this.workspace.hooks.isCalling) return;
    while (this.running) await this.running;
    if (this.workspace.failure) throw this.workspace.failure;
    const hasEdits = this.findWork();
    if (!hasEdits && !(scope && this.workspace.unit.checks.hasWork(scope))) return;
    const { touched } = this.workspace.tracker;
    const checked = scope ?? (this.suspects.some((entry) => touched.has(entry)) ? 'unique' : undefined);
    // Started a step later, so that a hook which reads at once finds this flush under way.
    this.running = Promise.resolve()
      .then(() => (hasEdits ? this.passes(isLast, checked) : this.check(checked as CheckScope)))
      .then(
        () => void (this.suspects = []),
        (error: unknown) => {
          if (hasCode(error, 'UNIQUE_VIOLATION')) this.suspects = [...touched];
          throw error;
        },
      )
      .finally(() => (this.running = undefined));
    await this.running;
  }

  private findWork(): boolean {
    const { tracker, graph, exposed } = this.workspace;
    if (exposed) tracker.touchModified();
    return tracker.touched.size > 0 || graph.hasEdits;
  }

  private async check(scope: CheckScope): Promise<void> {
    const violation = await this.workspace.unit.checks.firstViolation(scope);
    if (!violation) return;
    takeBack(this.workspace, violation);
    throw violation.error;
  }

  private async passes(isLast: boolean, scope: CheckScope | undefined): Promise<void> {
    const { workspace } = this;
    for (let pass = 0; pass < MOST_PASSES; pass++) {
      const flush = new Flush(workspace, isLast, scope);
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

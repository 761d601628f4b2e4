import type { CheckScope } from '../../unit/writes/violations';
import { hasCode, StoreweaveError } from '../../errors/storeweave-error';
import type { Entry } from '../tracking/entry';
import type { SessionState } from '../state';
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

  constructor(private readonly state: SessionState) {}

  get isBusy(): boolean {
    return this.running !== undefined;
  }

  /** Resolves when no flush is under way, however that one ends. */
  async idle(): Promise<void> {
    while (this.running && !this.state.hooks.isCalling) await this.running.catch(() => undefined);
  }

  /** With `scope`, it also looks in the stores for what the commit would refuse among all the writes so far. */
  async flush(isLast = false, scope?: CheckScope): Promise<void> {
    if (this.running && this.state.hooks.isCalling) return;
    while (this.running) await this.running;
    if (this.state.failure) throw this.state.failure;
    const hasEdits = this.findWork();
    if (!hasEdits && !(scope && this.state.unit.checks.hasWork(scope))) return;
    const { touched } = this.state.identityMap;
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
    const { identityMap, graph, exposed } = this.state;
    if (exposed) identityMap.touchModified();
    return identityMap.touched.size > 0 || graph.hasEdits;
  }

  private async check(scope: CheckScope): Promise<void> {
    const violation = await this.state.unit.checks.firstViolation(scope);
    if (!violation) return;
    takeBack(this.state, violation);
    throw violation.error;
  }

  private async passes(isLast: boolean, scope: CheckScope | undefined): Promise<void> {
    const { state } = this;
    for (let pass = 0; pass < MOST_PASSES; pass++) {
      const flush = new Flush(state, isLast, scope);
      try {
        await flush.run();
      } catch (error) {
        if (flush.isHalfDone) state.failure = error as Error;
        throw error;
      }
      for (const listener of this.onDeleted) listener(flush.deleted);
      if (state.hooks.isEmpty || !this.findWork()) return state.identityMap.releaseTransients();
    }
    throw (state.failure = new StoreweaveError(
      'LIMIT_EXCEEDED',
      `Hooks made new changes in each of ${MOST_PASSES} flushes in a row. Make them leave their own changes alone.`,
    ));
  }
}

import { createHash } from 'node:crypto';
import type { UnitOfWork } from '../../unit/unit-of-work';
import { SetupError } from '../../errors/setup-error';
import type { HistoryEntry, Progress } from '../state/state-table';
import type { MigrationFile } from './files';
import type { History } from './history';

/** Commits a step's writes together with its position. No position means that the step is done. */
export type Advance = (
  work?: (unit: UnitOfWork) => Promise<void> | void,
  position?: string,
) => Promise<void>;

/**
 * One run of a migration. Steps are known by their content rather than their place, so a run can
 * resume after the file was corrected.
 */
export class Run {
  private progress: Progress;
  private readonly toSkip: string[];
  private busy = false;

  constructor(
    private readonly history: History,
    private readonly file: MigrationFile,
    direction: Progress['direction'],
    private readonly dryRun: boolean,
  ) {
    const earlier = history.entries.find(({ name }) => name === file.name)?.progress;
    this.progress = earlier?.direction === direction ? earlier : { direction, done: [] };
    this.toSkip = [...this.progress.done];
  }

  get isBusy(): boolean {
    return this.busy;
  }

  async step(
    store: string,
    content: string,
    work: (advance: Advance, from?: string) => Promise<void>,
  ): Promise<void> {
    if (this.busy) {
      throw new SetupError(
        'A step began before the last one had ended. Put "await" before each call.',
      );
    }
    const step = createHash('sha256').update(content).digest('base64url').slice(0, 12);
    const done = this.toSkip.indexOf(step);
    if (done >= 0) return void this.toSkip.splice(done, 1);
    const { checkpoint } = this.progress;
    const advance: Advance = async (write, position) => {
      if (this.dryRun) return;
      const progress =
        position === undefined
          ? {
              direction: this.progress.direction,
              done: [...this.progress.done, step],
              checkpoint: checkpoint?.step === step ? undefined : checkpoint,
            }
          : { ...this.progress, checkpoint: { step, position } };
      await this.history.setWith(store, this.history.with({ ...this.entry(), progress }), write);
      this.progress = progress;
    };
    this.busy = true;
    try {
      await work(advance, checkpoint?.step === step ? checkpoint.position : undefined);
    } finally {
      this.busy = false;
    }
  }

  finish(): Promise<void> {
    const { history, file } = this;
    const others = history.entries.filter(({ name }) => name !== file.name);
    return history.set(this.progress.direction === 'up' ? history.with(this.entry()) : others);
  }

  private entry(): HistoryEntry {
    return {
      name: this.file.name,
      checksum: this.file.checksum,
      appliedAt: new Date().toISOString(),
    };
  }
}

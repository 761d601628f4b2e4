import type { Unit } from '../../commit/unit';
import { allEnded } from '../../commit/waiting';
import { SetupError } from '../../errors/setup-error';
import type { Workspace } from '../apply/workspace';
import type { HistoryEntry, Records } from '../state/ledger';

/** The migrations that have run, as the holder of the lock keeps them. */
export class History {
  private record: Records['history'];

  constructor(private readonly workspace: Workspace) {
    this.record = workspace.survey.history;
  }

  get entries(): readonly HistoryEntry[] {
    return this.record.entries;
  }

  /** Writes the entries to every store. */
  async set(entries: readonly HistoryEntry[]): Promise<void> {
    const { survey, dryRun } = this.workspace;
    await this.workspace.assertLocked();
    this.record = { revision: this.record.revision + 1, entries };
    if (!dryRun) await allEnded(survey.writable.map(({ ledger }) => ledger.write('history', this.record)));
  }

  /** Writes the entries to one store, in one commit with `work`. */
  async setWith(
    store: string,
    entries: readonly HistoryEntry[],
    work?: (unit: Unit) => Promise<void> | void,
  ): Promise<void> {
    const { ledger } = this.workspace.writableState(store);
    const { revision } = this.record;
    const record = { revision: revision + 1, entries };
    await this.workspace.assertLocked();
    await this.workspace.coordinator.run(async (unit) => {
      await work?.(unit);
      await ledger.stage(unit, 'history', (current) => {
        if ((current?.revision ?? 0) > revision) throw new SetupError('Another process has taken over the migration.');
        return record;
      });
    });
    this.record = record;
  }

  with(entry: HistoryEntry): HistoryEntry[] {
    const { entries } = this;
    return entries.some(({ name }) => name === entry.name)
      ? entries.map((old) => (old.name === entry.name ? entry : old))
      : [...entries, entry];
  }
}

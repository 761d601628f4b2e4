import type { UnitOfWork } from '../../unit/unit-of-work';
import { settleAll } from '../../async/waiting';
import { SetupError } from '../../errors/setup-error';
import type { WorkingSchema } from '../apply/working-schema';
import type { HistoryEntry, Records } from '../state/state-table';

/** The list of applied migrations. Only the holder of the migration lock uses this class. */
export class History {
  private record: Records['history'];

  constructor(private readonly workingSchema: WorkingSchema) {
    this.record = workingSchema.snapshot.history;
  }

  get entries(): readonly HistoryEntry[] {
    return this.record.entries;
  }

  /** Writes the entries to every store. */
  async set(entries: readonly HistoryEntry[]): Promise<void> {
    const { snapshot, dryRun } = this.workingSchema;
    await this.workingSchema.assertLocked();
    this.record = { revision: this.record.revision + 1, entries };
    if (!dryRun) {
      await settleAll(
        snapshot.writable.map(({ stateTable }) => stateTable.write('history', this.record)),
      );
    }
  }

  /** Writes the entries to one store, in one commit with `work`. */
  async setWith(
    store: string,
    entries: readonly HistoryEntry[],
    work?: (unit: UnitOfWork) => Promise<void> | void,
  ): Promise<void> {
    const { stateTable } = this.workingSchema.writableState(store);
    const { revision } = this.record;
    const record = { revision: revision + 1, entries };
    await this.workingSchema.assertLocked();
    await this.workingSchema.coordinator.run(async (unit) => {
      await work?.(unit);
      await stateTable.stage(unit, 'history', (current) => {
        if ((current?.revision ?? 0) > revision) {
          throw new SetupError('Another process has taken over the migration.');
        }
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

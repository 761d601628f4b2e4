import type { Entry } from '../tracking/entry';
import { showComputed } from '../tracking/snapshots';
import type { SessionState } from '../state';

type State = Pick<Entry, 'row' | 'hidden' | 'status' | 'original' | 'id'>;

interface Remembered {
  readonly state: State;
  readonly wasWritten: boolean;
  /** The instance's values by column, before and after staging showed the written row on it. */
  readonly held: unknown[];
  shown?: unknown[];
}

/** Puts entities back as they were before a flush staged them, so that their edits are pending again. */
export class StagingUndo {
  private readonly entries = new Map<Entry, Remembered>();

  constructor(private readonly state: SessionState) {}

  /** Call before staging changes the entry. */
  remember(entry: Entry): void {
    if (this.entries.has(entry)) return;
    const { row, hidden, status, original, id } = entry;
    const wasWritten = this.state.identityMap.written.has(entry);
    this.entries.set(entry, { state: { row, hidden, status, original, id }, wasWritten, held: valuesOf(entry) });
  }

  noteShown(entry: Entry): void {
    (this.entries.get(entry) as Remembered).shown = valuesOf(entry);
  }

  undo(): void {
    const { identityMap } = this.state;
    for (const entry of this.entries.keys()) identityMap.unfile(entry);
    for (const [entry, { state, wasWritten, held, shown }] of this.entries) {
      Object.assign(entry, state);
      identityMap.file(entry, state.id);
      if (!wasWritten) identityMap.written.delete(entry);
      entry.entity.columns.forEach((column, index) => {
        // What was assigned while the flush was waiting is newer than both.
        if (shown && entry.get(column) === shown[index]) entry.set(column, held[index]);
      });
      if (entry.status !== 'added' && !entry.partial) showComputed(entry);
    }
    this.state.epoch++;
  }
}

function valuesOf(entry: Entry): unknown[] {
  return entry.entity.columns.map((column) => entry.get(column));
}

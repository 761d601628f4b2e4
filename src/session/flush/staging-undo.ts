import type { Entry } from '../tracking/entry';
import { applyComputed } from '../tracking/snapshots';
import type { FlushParts } from './parts';

type SavedFields = Pick<Entry, 'row' | 'hidden' | 'status' | 'original' | 'id'>;

interface Remembered {
  readonly fields: SavedFields;
  readonly wasWritten: boolean;
  /** The instance's values by column, before and after staging showed the written row on it. */
  readonly held: unknown[];
  shown?: unknown[];
}

/**
 * Puts entities back as they were before a flush staged them, so that their edits are pending
 * again.
 */
export class StagingUndo {
  private readonly entries = new Map<Entry, Remembered>();

  constructor(private readonly parts: FlushParts) {}

  /** Call before staging changes the entry. */
  remember(entry: Entry): void {
    if (this.entries.has(entry)) return;
    const { row, hidden, status, original, id } = entry;
    const wasWritten = this.parts.identityMap.written.has(entry);
    this.entries.set(entry, {
      fields: { row, hidden, status, original, id },
      wasWritten,
      held: valuesOf(entry),
    });
  }

  noteShown(entry: Entry): void {
    (this.entries.get(entry) as Remembered).shown = valuesOf(entry);
  }

  undo(): void {
    const { identityMap } = this.parts;
    for (const entry of this.entries.keys()) identityMap.revertKey(entry);
    for (const [entry, { fields, wasWritten, held, shown }] of this.entries) {
      Object.assign(entry, fields);
      identityMap.rekey(entry, fields.id);
      if (!wasWritten) identityMap.written.delete(entry);
      entry.entity.columns.forEach((column, index) => {
        // What was assigned while the flush was waiting is newer than both.
        if (shown && entry.get(column) === shown[index]) entry.set(column, held[index]);
      });
      if (entry.status !== 'added' && !entry.partial) applyComputed(entry);
    }
    this.parts.state.advanceEpoch();
  }
}

function valuesOf(entry: Entry): unknown[] {
  return entry.entity.columns.map((column) => entry.get(column));
}

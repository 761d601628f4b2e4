import { isDeepStrictEqual } from 'node:util';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnModel } from '../../model/model';
import type { SessionState } from '../state/session-state';
import type { Entry } from './entry';
import { isEdited } from './snapshots';

/** A column that was edited on one of these entities. */
export function firstEdit(entries: Iterable<Entry>): ColumnModel | undefined {
  for (const entry of entries) {
    const edited = entry.entity.columns.find(
      (column) => isEdited(entry, column) && isSurelyEdited(entry, column),
    );
    if (edited) return edited;
  }
  return undefined;
}

/**
 * Rules out two false alarms: an invalid stored value, which never compares equal to itself, and an
 * accessor, which may return anything.
 */
function isSurelyEdited(entry: Entry, column: ColumnModel): boolean {
  const { property } = column;
  return (
    !(property in entry.entity.class.prototype) &&
    !isDeepStrictEqual(entry.get(column), entry.row[property])
  );
}

const warnedOf = new WeakSet<ColumnModel>();

/** Finds edits to entities that were handed out untracked, since no flush would save those. */
export class EditWatcher {
  /** Undefined until the watch starts. */
  private entries: Entry[] | undefined;

  constructor(private readonly state: SessionState) {}

  get isWatching(): boolean {
    return this.entries !== undefined;
  }

  start(): void {
    this.entries ??= [];
  }

  watch(entry: Entry): void {
    this.entries?.push(entry);
  }

  /** Watches only these entries, and those handed out meanwhile, which it adds to the list. */
  async watchDuring(entries: Entry[], work: () => Promise<void>): Promise<void> {
    const outer = this.entries;
    this.entries = entries;
    await work();
    this.entries = outer;
  }

  assertNoLostEdits(): void {
    const column = this.entries && firstEdit(this.entries);
    if (!column) return;
    const where = { entity: column.entity.name, field: column.property };
    const problem = `${where.entity}.${where.field} was edited, but the edit cannot be saved`;
    if (this.state.options.readOnly) {
      const message = `${problem}: this session is read-only. Write in a mutation, or edit a copy of the entity.`;
      throw new StoreweaveError('FORBIDDEN', message, where);
    }
    const reason = this.state.hasEnded
      ? 'the unit of work is committed already. Make the edit in a resolver, and await it'
      : 'this instance shows the row as it was before a later write. Read the row again, and edit that';
    throw new StoreweaveError('BAD_USER_INPUT', `${problem}: ${reason}.`, where);
  }

  /**
   * A query's resolvers may assign to an entity only to shape the response, as in masking a value.
   * That cannot be told from an edit that was meant to be saved, so it gets one warning for each
   * column and no error.
   */
  warnOfLostEdits(): void {
    const column = this.entries && firstEdit(this.entries);
    if (!column || warnedOf.has(column)) return;
    warnedOf.add(column);
    this.state.settings.logger.warn(
      { entity: column.entity.name, field: column.property },
      'A query or subscription assigned to an entity. Its answer shows the value, but nothing is saved: write in a mutation.',
    );
  }
}

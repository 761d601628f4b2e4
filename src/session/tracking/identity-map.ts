import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { keyId } from '../../model/values/identity';
import type { SessionState } from '../state';
import { NONE_HIDDEN, type Entry, type Request } from './entry';
import { hydrate } from './instances';
import { editedColumns, isModified, showRow } from './snapshots';

export interface Tracking {
  /** Replace the snapshots of rows that are tracked already. */
  readonly refresh?: boolean;
  /** Let go of the new entries after the next flush. */
  readonly transient?: boolean;
  /** Do not start tracking rows that are not tracked already. */
  readonly untracked?: boolean;
}

/** The identity map, and the entries that are known to need a flush. */
export class IdentityMap {
  readonly touched = new Set<Entry>();
  /** Entries that this unit of work has written. */
  readonly written = new Set<Entry>();
  /** A pending delete may cascade to any row. */
  hasRemovals = false;
  private readonly byEntity = new Map<EntityModel, Map<string, Entry>>();
  private transients: Entry[] = [];
  private holds = 0;

  constructor(private readonly state: SessionState) {}

  find(entity: EntityModel, id: string | undefined): Entry | undefined {
    return id === undefined ? undefined : this.byEntity.get(entity)?.get(id);
  }

  *all(): Generator<Entry> {
    for (const entries of this.byEntity.values()) yield* entries.values();
  }

  /**
   * The one entry for a row that was read. A snapshot is not replaced unasked: a value worked out from the older row
   * would then be written without a conflict.
   */
  track(entity: EntityModel, row: Row, hidden: readonly ColumnModel[] = NONE_HIDDEN, how: Tracking = {}): Entry {
    const id = keyId(entity, row);
    const known = this.find(entity, id);
    if (known) {
      if (how.refresh || known.expired) {
        const edited = editedColumns(known);
        known.expired = known.partial = false;
        showRow(known, row, hidden, edited);
      }
      if (!how.transient) known.transient = false;
      return known;
    }
    if (how.untracked) return hydrate(this.state, entity, row, 'detached', hidden);
    const entry = hydrate(this.state, entity, row, 'stored', hidden);
    if (!how.transient) return this.register(entry, id);
    this.markTransient(entry);
    this.file(entry, id);
    return entry;
  }

  register(entry: Entry, id: string): Entry {
    const { hooks } = this.state;
    hooks.about('beforeRegister', entry);
    this.file(entry, id);
    hooks.about('afterRegister', entry);
    return entry;
  }

  /** Files the entry under a key, or under none. */
  file(entry: Entry, id: string | undefined): void {
    let entries = this.byEntity.get(entry.entity);
    if (!entries) this.byEntity.set(entry.entity, (entries = new Map<string, Entry>()));
    if (entry.id !== undefined && entries.get(entry.id) === entry) entries.delete(entry.id);
    const holder = id === undefined ? undefined : entries.get(id);
    if (holder) entry.displaced = holder;
    if (id !== undefined) entries.set(id, entry);
    entry.id = id;
  }

  /** Takes an entry whose write was undone from under its key, which goes back to the entry that had it before. */
  unfile(entry: Entry): void {
    const { displaced, id } = entry;
    entry.displaced = undefined;
    this.file(entry, undefined);
    if (displaced && displaced.id === id) this.file(displaced, id);
  }

  touch(entry: Entry): Request {
    this.touched.add(entry);
    return (entry.request ??= {});
  }

  /** Finds the edits that were made by plain assignment. */
  touchModified(): void {
    for (const entries of this.byEntity.values()) {
      for (const entry of entries.values()) if (isModified(entry)) this.touched.add(entry);
    }
  }

  detach(entry: Entry): void {
    this.file(entry, undefined);
    this.touched.delete(entry);
    this.written.delete(entry);
    entry.status = 'detached';
    entry.request = entry.original = undefined;
  }

  markTransient(entry: Entry): void {
    entry.transient = true;
    this.transients.push(entry);
  }

  /** Keeps another flush from letting go of the transient entries that `work` has read and is about to edit. */
  async holding<T>(work: () => Promise<T>): Promise<T> {
    this.holds++;
    try {
      return await work();
    } finally {
      this.holds--;
    }
  }

  releaseTransients(): void {
    if (this.holds > 0) return;
    for (const entry of this.transients) {
      if (entry.transient && entry.status === 'stored' && !this.touched.has(entry)) this.detach(entry);
    }
    this.transients = [];
  }

  expireAll(): void {
    for (const entry of this.all()) entry.expired = true;
  }

  afterCommit(): void {
    for (const entry of this.written) entry.original = undefined;
    this.written.clear();
    this.expireAll();
  }

  /** Puts every instance back as it was read, and lets go of those that were added. */
  afterRollback(): void {
    for (const entry of new Set([...this.touched, ...this.written, ...this.all()])) {
      if (entry.status === 'added' || entry.original === null) {
        this.detach(entry);
        continue;
      }
      showRow(entry, entry.original ?? entry.row, entry.hidden);
      entry.status = 'stored';
      entry.request = entry.original = entry.parents = entry.loaded = undefined;
      entry.expired = true;
      this.file(entry, keyId(entry.entity, entry.row));
    }
    this.touched.clear();
    this.written.clear();
    this.hasRemovals = false;
  }

  /** After the last unit of work, nothing is tracked. */
  detachAll(): void {
    for (const entry of this.all()) entry.status = 'detached';
    this.byEntity.clear();
  }
}

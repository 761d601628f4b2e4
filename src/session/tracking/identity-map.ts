import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { keyId } from '../../model/values/identity';
import type { HookRunner } from '../state/hook-runner';
import { NONE_HIDDEN, type Entry, type EntryOwner, type WriteRequest } from './entry';
import { hydrate } from './instances';
import { editedColumns, isModified, applyRow } from './snapshots';

export interface TrackOptions {
  /** Replace the snapshots of rows that are tracked already. */
  readonly refresh?: boolean;
  /** Detach the new entries after the next flush. */
  readonly transient?: boolean;
  /** Do not start tracking rows that are not tracked already. */
  readonly untracked?: boolean;
}

/** The identity map, and the entries that are known to need a flush. */
export class IdentityMap {
  readonly dirty = new Set<Entry>();
  /** Entries that this unit of work has written. */
  readonly written = new Set<Entry>();
  /**
   * Whether a delete or restore is pending. It may cascade to any row, so lookups must flush first.
   */
  hasRemovals = false;
  private readonly byEntity = new Map<EntityModel, Map<string, Entry>>();
  private transients: Entry[] = [];
  private retainers = 0;

  constructor(private readonly hooks: HookRunner) {}

  find(entity: EntityModel, id: string | undefined): Entry | undefined {
    return id === undefined ? undefined : this.byEntity.get(entity)?.get(id);
  }

  *all(): Generator<Entry> {
    for (const entries of this.byEntity.values()) yield* entries.values();
  }

  /**
   * Returns the one entry for a row that was read. An existing snapshot is kept unless a refresh is
   * asked for. Otherwise a value computed from the older row could be written without a conflict.
   */
  track(
    owner: EntryOwner,
    entity: EntityModel,
    row: Row,
    hidden: readonly ColumnModel[] = NONE_HIDDEN,
    how: TrackOptions = {},
  ): Entry {
    const id = keyId(entity, row);
    const known = this.find(entity, id);
    if (known) {
      if (how.refresh || known.expired) {
        const edited = editedColumns(known);
        known.expired = false;
        known.partial = false;
        applyRow(known, row, hidden, edited);
      }
      if (!how.transient) known.transient = false;
      return known;
    }
    if (how.untracked) return hydrate(owner, entity, row, 'detached', hidden);
    const entry = hydrate(owner, entity, row, 'stored', hidden);
    if (!how.transient) return this.register(entry, id);
    this.markTransient(entry);
    this.rekey(entry, id);
    return entry;
  }

  register(entry: Entry, id: string): Entry {
    const { hooks } = this;
    hooks.runSync('beforeRegister', entry);
    this.rekey(entry, id);
    hooks.runSync('afterRegister', entry);
    return entry;
  }

  /** Moves the entry to this key in the map. `undefined` takes it out of the map. */
  rekey(entry: Entry, id: string | undefined): void {
    let entries = this.byEntity.get(entry.entity);
    if (!entries) {
      entries = new Map<string, Entry>();
      this.byEntity.set(entry.entity, entries);
    }
    if (entry.id !== undefined && entries.get(entry.id) === entry) entries.delete(entry.id);
    const holder = id === undefined ? undefined : entries.get(id);
    if (holder) entry.displaced = holder;
    if (id !== undefined) entries.set(id, entry);
    entry.id = id;
  }

  /**
   * Takes out an entry whose write was undone, and returns its key to the entry that it displaced.
   */
  revertKey(entry: Entry): void {
    const { displaced, id } = entry;
    entry.displaced = undefined;
    this.rekey(entry, undefined);
    if (displaced && displaced.id === id) this.rekey(displaced, id);
  }

  /**
   * Notes that the unit has written the entry. `original` is its row until then; null for an
   * insert.
   */
  markWritten(entry: Entry, original: Row | null): void {
    if (entry.original === undefined) entry.original = original;
    this.written.add(entry);
  }

  /** Has the next flush look at the entry, and returns what has been asked of it so far. */
  markDirty(entry: Entry): WriteRequest {
    this.dirty.add(entry);
    entry.request ??= {};
    return entry.request;
  }

  /** Finds the edits that were made by plain assignment. */
  detectChanges(): void {
    for (const entries of this.byEntity.values()) {
      for (const entry of entries.values()) if (isModified(entry)) this.dirty.add(entry);
    }
  }

  detach(entry: Entry): void {
    this.rekey(entry, undefined);
    this.dirty.delete(entry);
    this.written.delete(entry);
    entry.status = 'detached';
    entry.request = undefined;
    entry.original = undefined;
  }

  markTransient(entry: Entry): void {
    entry.transient = true;
    this.transients.push(entry);
  }

  /**
   * Keeps another flush from detaching the transient entries that `work` has read and is about to
   * edit.
   */
  async retainingTransients<T>(work: () => Promise<T>): Promise<T> {
    this.retainers++;
    try {
      return await work();
    } finally {
      this.retainers--;
    }
  }

  releaseTransients(): void {
    if (this.retainers > 0) return;
    for (const entry of this.transients) {
      if (entry.transient && entry.status === 'stored' && !this.dirty.has(entry)) {
        this.detach(entry);
      }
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

  /** Puts every instance back as it was read, and detaches those that were added. */
  afterRollback(): void {
    for (const entry of new Set([...this.dirty, ...this.written, ...this.all()])) {
      if (entry.status === 'added' || entry.original === null) {
        this.detach(entry);
        continue;
      }
      applyRow(entry, entry.original ?? entry.row, entry.hidden);
      entry.status = 'stored';
      entry.request = undefined;
      entry.original = undefined;
      entry.parents = undefined;
      entry.loaded = undefined;
      entry.expired = true;
      this.rekey(entry, keyId(entry.entity, entry.row));
    }
    this.dirty.clear();
    this.written.clear();
    this.hasRemovals = false;
  }

  /** After the last unit of work, nothing is tracked. */
  detachAll(): void {
    for (const entry of this.all()) entry.status = 'detached';
    this.byEntity.clear();
  }
}

import type { ColumnModel, EntityModel, Reference, RelationModel, Row } from '../../model/model';
import { readProperty, writeProperty } from '../../model/values/properties';
import type { ListOptions } from '../../model/where';
import type { Filter } from '../../query/filter';
import type { SessionState } from '../state/session-state';

/**
 * `removed` is waiting for a flush, which makes it `deleted`, or `stored` again after a soft
 * delete.
 */
export type Status = 'added' | 'stored' | 'removed' | 'deleted' | 'detached';

/** What was asked of an entity since the last flush, beyond the values of its properties. */
export interface WriteRequest {
  /** Columns named in an explicit update, which needs permission even when it changes nothing. */
  assigned?: ColumnModel[];
  /** Write the assigned columns even if they are unchanged. */
  force?: boolean;
  ifVersion?: number;
  /** The key that Storeweave chose for a new row. */
  generated?: unknown;
  restore?: boolean;
  hard?: boolean;
  /** Columns that the row was selected by, which therefore must not change before the commit. */
  guard?: readonly ColumnModel[];
  /** A repository's filter, which the row has to match. */
  scope?: Filter;
  /** The row is being moved into `scope`, so it need not match as it is stored. */
  entering?: boolean;
  /** For a new row: the children that it was given, each with the id of its key at that time. */
  children?: Map<Reference, Map<Entry, string | undefined>>;
  /**
   * The references that were set or cleared, where some of the entity's columns may be shared
   * between them.
   */
  referred?: Map<Reference, Entry | undefined>;
  /**
   * Shared columns of a stored row that took the value of a new parent, with the reference to it.
   */
  moved?: Map<ColumnModel, Reference>;
  /**
   * Referring columns of a new row that the caller gave no value, with the default that a parent
   * may replace.
   */
  defaults?: Map<ColumnModel, unknown>;
}

export interface Loaded {
  readonly entries: Set<Entry>;
  /** The session's `epoch` at the time of reading. */
  readonly epoch: number;
  /** For a to-one relation, the referring values that it was read for. */
  readonly from?: string;
}

export const NONE_HIDDEN: readonly ColumnModel[] = [];

export type RelationEdit = 'connect' | 'disconnect' | 'set';

/** What a relation handle asks of the layers above tracking, which load and edit relations. */
export interface RelationAccess {
  /** Without options, it loads the whole relation and caches it on the entry. */
  loadRelation(
    entry: Entry,
    relation: RelationModel,
    options?: ListOptions<object>,
  ): Promise<object[]>;
  countRelation(entry: Entry, relation: RelationModel, where: unknown): Promise<number>;
  editRelation(
    entry: Entry,
    relation: RelationModel,
    edit: RelationEdit,
    targets: readonly object[],
  ): void;
}

/** The session that an entry came from, as far as the entry needs to know it. */
export interface EntryOwner extends RelationAccess {
  readonly state: SessionState;
  readonly editWatcher: { readonly isWatching: boolean };
}

/** What a session knows about one instance. */
export class Entry {
  /** Columns that the caller may not read in this row. They are `undefined` on the instance. */
  hidden = NONE_HIDDEN;
  // The rest are declared but not initialised, so that the entries of read-only sessions stay
  // small.
  /** The key under which the identity map holds it. */
  declare id?: string;
  /** The entry that had this key until this one, a duplicate, was staged with it. */
  declare displaced?: Entry;
  /** The key's values, for a class whose instances do not hold them. */
  declare outsideKey?: Row;
  declare request?: WriteRequest;
  /** Parents that have no key yet. */
  declare parents?: Map<Reference, Entry>;
  declare loaded?: Map<RelationModel, Loaded>;
  /** Related instances that were read along with it, by their branch's token. */
  declare prefetched?: Map<object, object[]>;
  /** The row before this unit first wrote it; null if this unit inserted it. */
  declare original?: Row | null;
  /** The next read of the row replaces the snapshot. */
  declare expired?: boolean;
  /** Attached without a read, so `row` is not whole. */
  declare partial?: boolean;
  /** Tracked only for the length of a bulk write or a cascade. */
  declare transient?: boolean;

  constructor(
    readonly owner: EntryOwner,
    readonly entity: EntityModel,
    readonly instance: object,
    /**
     * The row as the unit last saw it, hidden columns included. Shared, so never changed in place.
     */
    public row: Row,
    public status: Status,
  ) {
    EntryField.write(instance, this);
  }

  /** Whether it came from a session that works on the same state, and so the same identity map. */
  belongsTo({ state }: { readonly state: SessionState }): boolean {
    return this.owner.state === state;
  }

  /** For a converted column, this may be a `StoredValue`, which `set` takes too. */
  get(column: ColumnModel): unknown {
    const holder = this.holderOf(column);
    return column.customType ? readProperty(holder, column.property) : holder[column.property];
  }

  /** The value as application code sees it. */
  shown(column: ColumnModel): unknown {
    return this.holderOf(column)[column.property];
  }

  set(column: ColumnModel, value: unknown): void {
    if (column.customType) {
      return writeProperty(this.holderOf(column), column.property, column, value, this.row);
    }
    if (!column.derived) {
      this.holderOf(column)[column.property] = value;
      return;
    }
    const descriptor = { value, writable: false, enumerable: true, configurable: true };
    Object.defineProperty(this.instance, column.property, descriptor);
  }

  get isSoftDeleted(): boolean {
    const { deletedAt } = this.entity.roles;
    return deletedAt !== undefined && (this.row[deletedAt.property] ?? null) !== null;
  }

  get isGone(): boolean {
    return this.status === 'removed' || this.status === 'deleted' || this.isSoftDeleted;
  }

  private holderOf(column: ColumnModel): Row {
    if (!column.isKey || !this.entity.keyOutsideClass) return this.instance as Row;
    this.outsideKey ??= {};
    return this.outsideKey;
  }
}

/**
 * A base class whose constructor returns its argument, which subclasses then add their fields to.
 */
class ReturnsArgument {
  constructor(instance: object) {
    return instance;
  }
}

/**
 * Stores an instance's entry in a private field of that instance. Copies, JSON and equality do not
 * see such a field, and it is faster than a WeakMap.
 */
class EntryField extends ReturnsArgument {
  #entry: Entry | undefined;

  static write(instance: object, entry: Entry): void {
    const holder = #entry in instance ? instance : new EntryField(instance);
    holder.#entry = entry;
  }

  static read(instance: object): Entry | undefined {
    return #entry in instance ? instance.#entry : undefined;
  }
}

export function entryOf(instance: unknown): Entry | undefined {
  return typeof instance === 'object' && instance !== null ? EntryField.read(instance) : undefined;
}

export function instancesOf(entries: Iterable<Entry>): object[] {
  const instances = [];
  for (const { instance } of entries) instances.push(instance);
  return instances;
}

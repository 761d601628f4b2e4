import type { ColumnModel, EntityModel, Reference, RelationModel, Row } from '../../model/model';
import type { Filter } from '../../query/filter';
import type { SessionState } from '../state';

/** `removed` is waiting for a flush, which makes it `deleted`, or `stored` again after a soft delete. */
export type Status = 'added' | 'stored' | 'removed' | 'deleted' | 'detached';

/** What was asked of an entity since the last flush, beyond the values of its properties. */
export interface Request {
  /** Columns named in an explicit update, which needs permission even when it changes nothing. */
  assigned?: ColumnModel[];
  /** Write the assigned columns even if they are unchanged. */
  force?: boolean;
  ifVersion?: number;
  /** The key that Storeweave chose for a new row. */
  generated?: unknown;
  restore?: boolean;
  hard?: boolean;
  /** Columns that chose the row, and so must not change before the commit. */
  guard?: readonly ColumnModel[];
  /** A repository's filter, which the row has to match. */
  scope?: Filter;
  /** The row is being moved into `scope`, so it need not match as it is stored. */
  entering?: boolean;
  /** For a new row: the children that it was given, each with the id of its key at that time. */
  children?: Map<Reference, Map<Entry, string | undefined>>;
  /** The references that were set or cleared, where some of the entity's columns may be shared between them. */
  referred?: Map<Reference, Entry | undefined>;
  /** Shared columns of a stored row that took the value of a new parent, with the reference to it. */
  moved?: Map<ColumnModel, Reference>;
  /** Referring columns of a new row that the caller gave no value, with the default that a parent may replace. */
  defaults?: Map<ColumnModel, unknown>;
}

export interface Loaded {
  readonly entries: Set<Entry>;
  /** The workspace's `epoch` at the time of reading. */
  readonly epoch: number;
  /** For a to-one relation, the referring values that it was read for. */
  readonly from?: string;
}

export const NONE_HIDDEN: readonly ColumnModel[] = [];

/** What a session knows about one instance. */
export class Entry {
  /** Columns that the caller may not read in this row. They are `undefined` on the instance. */
  hidden = NONE_HIDDEN;
  // Declared only, so that the entries of read-only sessions stay small.
  /** The key under which the identity map holds it. */
  declare id?: string;
  /** The entry that had this key until this one, a duplicate, was staged with it. */
  declare displaced?: Entry;
  declare outsideKey?: Row;
  declare request?: Request;
  /** Parents that have no key yet. */
  declare parents?: Map<Reference, Entry>;
  declare loaded?: Map<RelationModel, Loaded>;
  /** Related instances that were read along with it, by their branch's token. */
  declare ahead?: Map<object, object[]>;
  /** The row before this unit first wrote it; null if this unit inserted it. */
  declare original?: Row | null;
  /** The next read of the row replaces the snapshot. */
  declare expired?: boolean;
  /** Attached without a read, so `row` is not whole. */
  declare partial?: boolean;
  /** Tracked only for the length of a bulk write or a cascade. */
  declare transient?: boolean;

  constructor(
    readonly state: SessionState,
    readonly entity: EntityModel,
    readonly instance: object,
    /** The row as the unit last saw it, hidden columns included. Shared, so never changed in place. */
    public row: Row,
    public status: Status,
  ) {
    Marked.mark(instance, this);
  }

  get(column: ColumnModel): unknown {
    return this.holderOf(column)[column.property];
  }

  set(column: ColumnModel, value: unknown): void {
    if (!column.derived) this.holderOf(column)[column.property] = value;
    else
      Object.defineProperty(this.instance, column.property, {
        value,
        writable: false,
        enumerable: true,
        configurable: true,
      });
  }

  get isSoftDeleted(): boolean {
    const { deletedAt } = this.entity.roles;
    return deletedAt !== undefined && (this.row[deletedAt.property] ?? null) !== null;
  }

  get isGone(): boolean {
    return this.status === 'removed' || this.status === 'deleted' || this.isSoftDeleted;
  }

  private holderOf(column: ColumnModel): Row {
    return column.isKey && this.entity.keyOutsideClass ? (this.outsideKey ??= {}) : (this.instance as Row);
  }
}

class Given {
  constructor(instance: object) {
    return instance;
  }
}

/** Puts a private field on someone else's object: unseen by copies, JSON and equality, and faster than a WeakMap. */
class Marked extends Given {
  #entry: Entry | undefined;

  static mark(instance: object, entry: Entry): void {
    (#entry in instance ? instance : new Marked(instance)).#entry = entry;
  }

  static entryOf(instance: object): Entry | undefined {
    return #entry in instance ? instance.#entry : undefined;
  }
}

export function entryOf(instance: unknown): Entry | undefined {
  return typeof instance === 'object' && instance !== null ? Marked.entryOf(instance) : undefined;
}

export function instancesOf(entries: Iterable<Entry>): object[] {
  const instances = [];
  for (const { instance } of entries) instances.push(instance);
  return instances;
}

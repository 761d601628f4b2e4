import type { ColumnType, EntityModel, ReferenceAction } from '../model/model';

/**
 * Describes a column as it is, or should be, in the database. It is plain JSON. `inspect` leaves
 * out whatever it cannot tell.
 */
export interface ColumnShape {
  /** The name of the column in the database. */
  readonly name: string;
  /** The type of the column's values, or of their items if it is an array. */
  readonly type: ColumnType;
  /** Whether the column holds a list of values. */
  readonly array?: boolean;
  /** Whether the column can hold null. */
  readonly nullable?: boolean;
  /** The total number of digits of a `decimal`, or the fraction digits of a `timestamp`. */
  readonly precision?: number;
  /** The number of digits after the point of a `decimal`. */
  readonly scale?: number;
  /** The greatest length: in code points for a `string`, and in bytes for `bytes`. */
  readonly maxLength?: number;
  /** The strings that an `enum` can hold. */
  readonly values?: readonly string[];
  /** Whether the column is a generated part of the key. */
  readonly generated?: boolean;
  /** A constant default, in the form that `toJsonValue` returns. */
  readonly default?: unknown;
  /**
   * A default that the database calculates: the current time, the date, the seconds since 1970, a
   * new UUID, or something else. `always` marks a generated column, which cannot be written. Only
   * `inspect` sets it.
   */
  readonly computedDefault?: 'now' | 'today' | 'epoch' | 'uuid' | 'other' | 'always';
  /** The database's own type, if it is not the one that the store would choose for this shape. */
  readonly nativeType?: string;
  /** The column's comment. */
  readonly description?: string;
}

/** Describes an index or a unique constraint in the database. */
export interface IndexShape {
  /** The names of the indexed columns, in order. */
  readonly columns: readonly string[];
  /** Whether no two rows may have the same values in these columns. */
  readonly unique: boolean;
  /**
   * The name of the index in the database. Only `inspect` sets it, and indexes are matched by their
   * columns.
   */
  readonly name?: string;
}

/** Describes a foreign key in the database. */
export interface ReferenceShape {
  /** The names of the referring columns. */
  readonly columns: readonly string[];
  /** The name of the table referred to. */
  readonly table: string;
  /** The database schema of the table referred to, if it is not the default one. */
  readonly schema?: string;
  /** The names of the columns referred to, in the order of `columns`. */
  readonly targetColumns: readonly string[];
  /**
   * The database's own `ON DELETE` action. An entity's `onDelete` is carried out by the session and
   * does not appear here.
   */
  readonly onDelete?: ReferenceAction;
  /** The database's own `ON UPDATE` action. */
  readonly onUpdate?: ReferenceAction;
  /** The name of the constraint in the database. */
  readonly name?: string;
}

/** Identifies a table or collection within one store. */
export interface TableName {
  /** The name of the table in the database. */
  readonly name: string;
  /** The database schema that the table is in, if it is not the default one. */
  readonly schema?: string;
}

/** Describes a table as it is, or should be, in the database. It is plain JSON. */
export interface TableShape extends TableName {
  /** The table's comment. */
  readonly description?: string;
  /** The table's columns, without any hidden fields that the store adds. */
  readonly columns: readonly ColumnShape[];
  /** The columns of the primary key, in order. It is empty for a table or view that has none. */
  readonly key: readonly { readonly column: string; readonly clustering?: 'asc' | 'desc' }[];
  /** The indexes and unique constraints, apart from the primary key. */
  readonly indexes: readonly IndexShape[];
  /** The foreign keys from this table to others. */
  readonly references: readonly ReferenceShape[];
  /** The number of seconds after its last write at which a row expires. */
  readonly ttl?: number;
  /** Whether this is a view and not a table. */
  readonly view?: boolean;
  /**
   * Whether the columns were inferred from a sample of rows, because the database keeps no list of
   * them. Only `inspect` sets it.
   */
  readonly sampled?: boolean;
  /**
   * Whether another program created the table, so that it lacks what the `adoptTable` step adds.
   * Only `inspect` sets it.
   */
  readonly needsAdoption?: boolean;
  /**
   * A sentence for each feature of the table that this shape cannot express. Only `inspect` sets
   * it.
   */
  readonly unmapped?: readonly string[];
}

/**
 * One change to a table.
 *
 * - `createTable` creates the columns, key and indexes. References follow as later steps, once
 *   every table exists.
 * - `adoptTable` adds what the store needs to a table that another program created.
 * - `alterTable` changes the description or the time to live, or in a store with a `keyOrder`, the
 *   order of the key.
 * - `addColumn` and `alterColumn` may have a `fill`: the value, in JSON form, for existing rows
 *   that would otherwise hold null.
 */
export type StructureStep =
  /**
   * Makes the columns, key and indexes. References come as later steps, once every table exists.
   */
  | { readonly kind: 'createTable' | 'dropTable' | 'renameTable' | 'adoptTable' }
  /**
   * The description or the time to live changed, or in a store that has a `keyOrder`, the order of
   * the key.
   */
  | { readonly kind: 'alterTable' }
  | { readonly kind: 'addColumn' | 'alterColumn'; readonly column: string; readonly fill?: unknown }
  | { readonly kind: 'dropColumn'; readonly column: string }
  | { readonly kind: 'renameColumn'; readonly from: string; readonly column: string }
  | { readonly kind: 'addIndex' | 'dropIndex'; readonly index: IndexShape }
  | { readonly kind: 'addReference' | 'dropReference'; readonly reference: ReferenceShape };

/**
 * One change to a table, with the whole table `before` and `after` it. The two are the same when a
 * table is created, adopted or dropped.
 */
export type StructureChange = StructureStep & {
  /** The whole table before the change. */
  readonly before: TableShape;
  /** The whole table after the change. */
  readonly after: TableShape;
};

/**
 * How migrations inspect and change a store's tables. They compare `shapeOf` with `inspect`, and
 * call `apply` for each difference.
 */
export interface Structure {
  /**
   * Whether a reference between two of the store's tables becomes a foreign key. Migrations consult
   * it for tables that no entity describes, which they cannot pass to `shapeOf`.
   */
  readonly holdsReferences?: boolean;
  /**
   * What depends on the order of a composite key's columns: the name that a row is stored under
   * (`identity`), or its `partition`. A store that sets this must move its rows when an
   * `alterTable` step changes the order. Other stores keep the order that they have.
   */
  readonly keyOrder?: 'identity' | 'partition';
  /** Creates the file, database or keyspace if it does not exist. */
  createNamespace(): Promise<void>;
  /**
   * Returns the table that the store wants for an entity, with only the indexes and references that
   * it would build.
   */
  shapeOf(entity: EntityModel): TableShape;
  /**
   * Describes those of the given tables that exist, or all tables if none are given, leaving out
   * the store's hidden fields. It must change nothing.
   */
  inspect(tables?: readonly TableName[]): Promise<TableShape[]>;
  /**
   * Returns the statements that `apply` would send, or a sentence for work that is done row by row.
   * Dry runs print them.
   *
   * @throws A `SetupError` if the store cannot make the change.
   */
  explain(change: StructureChange): string[];
  /**
   * Makes one change, keeping the existing rows and building any new index over them before it
   * returns. It must be safe to repeat, even after a crash part way through.
   *
   * @throws A `SetupError` if a row does not fit, in which case nothing may be lost.
   */
  apply(change: StructureChange): Promise<void>;
}

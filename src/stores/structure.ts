import type { ColumnType, EntityModel, ReferenceAction } from '../model/model';

/** Plain JSON in the store's own names. What `inspect` cannot tell, it leaves out. */
export interface ColumnShape {
  readonly name: string;
  readonly type: ColumnType;
  readonly array?: boolean;
  readonly nullable?: boolean;
  readonly precision?: number;
  readonly scale?: number;
  readonly maxLength?: number;
  readonly values?: readonly string[];
  readonly generated?: boolean;
  /** A constant, in its JSON form. */
  readonly default?: unknown;
  /**
   * A default that the database works out: the time, the date, the seconds since 1970, a new UUID, or something else.
   * Only from `inspect`. `always` is a generated column, which takes no writes.
   */
  readonly computedDefault?: 'now' | 'today' | 'epoch' | 'uuid' | 'other' | 'always';
  /** The database's own type, when it is not the one that the store would choose for the rest of this shape. */
  readonly nativeType?: string;
  readonly description?: string;
}

export interface IndexShape {
  readonly columns: readonly string[];
  readonly unique: boolean;
  /** Only from `inspect`. Indexes are matched by their columns. */
  readonly name?: string;
}

export interface ReferenceShape {
  readonly columns: readonly string[];
  readonly table: string;
  readonly schema?: string;
  readonly targetColumns: readonly string[];
  /** Only from `inspect`. The session carries out an entity's own actions. */
  readonly onDelete?: ReferenceAction;
  readonly onUpdate?: ReferenceAction;
  readonly name?: string;
}

export interface TableName {
  readonly name: string;
  readonly schema?: string;
}

export interface TableShape extends TableName {
  readonly description?: string;
  readonly columns: readonly ColumnShape[];
  /** Empty for a table or view that has none. */
  readonly key: readonly { readonly column: string; readonly clustering?: 'asc' | 'desc' }[];
  readonly indexes: readonly IndexShape[];
  readonly references: readonly ReferenceShape[];
  readonly ttl?: number;
  readonly view?: boolean;
  /** Only from `inspect`: the columns are a guess from some rows, as the store keeps no list of them. */
  readonly sampled?: boolean;
  /** Only from `inspect`: the table was made by someone else and lacks what `adoptTable` adds. */
  readonly needsAdoption?: boolean;
  /** Only from `inspect`: sentences naming what has no place in this shape. */
  readonly unmapped?: readonly string[];
}

/** `fill` is the JSON form of the value for existing rows that would otherwise be null. */
export type StructureStep =
  /** Makes the columns, key and indexes. References come as later steps, once every table exists. */
  | { readonly kind: 'createTable' | 'dropTable' | 'renameTable' | 'adoptTable' }
  /** The description or the time to live changed, or in a store that has a `keyOrder`, the order of the key. */
  | { readonly kind: 'alterTable' }
  | { readonly kind: 'addColumn' | 'alterColumn'; readonly column: string; readonly fill?: unknown }
  | { readonly kind: 'dropColumn'; readonly column: string }
  | { readonly kind: 'renameColumn'; readonly from: string; readonly column: string }
  | { readonly kind: 'addIndex' | 'dropIndex'; readonly index: IndexShape }
  | { readonly kind: 'addReference' | 'dropReference'; readonly reference: ReferenceShape };

/** One step, with the whole table on each side of it. Both are the same for making, adopting and dropping a table. */
export type StructureChange = StructureStep & { readonly before: TableShape; readonly after: TableShape };

export interface Structure {
  /** Whether a reference between two of its tables becomes a constraint. Asked about those that no entity has now. */
  readonly holdsReferences?: boolean;
  /**
   * What the order of a composite key's columns decides: the name that a row is stored under, or its partition. A store
   * that sets this is sent `alterTable` to move its rows to another order. Any other keeps the order that it has.
   */
  readonly keyOrder?: 'identity' | 'partition';
  /** Makes the file, database or keyspace if it is missing. */
  createNamespace(): Promise<void>;
  /** The table that this store wants for an entity, with only the indexes and references that it would build. */
  shapeOf(entity: EntityModel): TableShape;
  /** Those of `tables` that exist, or all that do, without hidden fields. Changes nothing. */
  inspect(tables?: readonly TableName[]): Promise<TableShape[]>;
  /** The statements that `apply` would send, or a sentence for work on rows. Throws `SetupError` if it cannot be done. */
  explain(change: StructureChange): string[];
  /**
   * Carries existing rows along, and builds an index over them before it returns. Safe to repeat, also after being
   * killed half way. Rows that do not fit fail it with `SetupError`, and nothing is lost.
   */
  apply(change: StructureChange): Promise<void>;
}

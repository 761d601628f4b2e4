import type { ReferenceAction } from '../../model/model';
import type { ColumnDefinition } from '../structure/table';

export type { ColumnDefinition };

/**
 * A row in a migration, by stored column name. The values have the types that they have on
 * entities.
 */
export type MigrationRow = Record<string, unknown>;

/**
 * What the `up` and `down` functions of a migration file receive. Await each step before starting
 * the next. Each step is recorded when it ends, so an interrupted migration resumes where it
 * stopped.
 *
 * @example
 * ```ts
 * export async function up(db: Migration): Promise<void> {
 *   await db.table('sales', 'invoice').addColumn('note', { type: 'string', nullable: true });
 * }
 *
 * export async function down(db: Migration): Promise<void> {
 *   await db.table('sales', 'invoice').dropColumn('note');
 * }
 * ```
 */
export interface Migration {
  /** Whether this is a dry run, in which nothing is written and reads return no rows. */
  readonly dryRun: boolean;
  /**
   * Returns the steps for one table, which need not exist yet.
   *
   * @param store - The name of the store in the configuration.
   * @param name - The name of the table in that store.
   * @param options - The database schema that the table is in, if it is not the default one.
   */
  table(store: string, name: string, options?: { readonly schema?: string }): MigrationTable;
  /**
   * Returns the kind of database behind a store, such as `'postgres'`, for choosing between raw
   * statements.
   */
  kindOf(store: string): string;
  /**
   * Runs a statement in the store's own language. In a SQL store it commits together with the
   * record that it ran, unless `transaction` is false. Otherwise, and for DDL in MySQL, it may run
   * again after a crash, so make it safe to repeat.
   *
   * @example
   * ```ts
   * if (db.kindOf('sales') === 'postgres') await db.raw('sales', 'CREATE EXTENSION citext');
   * ```
   */
  raw(
    store: string,
    statement: unknown,
    parameters?: readonly unknown[],
    options?: { readonly transaction?: boolean },
  ): Promise<void>;
  /**
   * Runs a statement that only reads, and returns its result. Unlike `raw`, it runs again when a
   * migration resumes.
   */
  query(store: string, statement: unknown, parameters?: readonly unknown[]): Promise<unknown>;
}

/** The table that a migration creates. Columns go by their stored names. */
export interface TableDefinition {
  /** The table's comment, in databases that have comments. */
  readonly description?: string;
  /** The number of seconds after its last write at which a row expires. */
  readonly ttl?: number;
  /** The columns by name, including those of the key. */
  readonly columns: Readonly<Record<string, ColumnDefinition>>;
  /**
   * The columns of the primary key, in order. Use the object form for a Cassandra clustering
   * column.
   */
  readonly key: readonly (
    string | { readonly column: string; readonly clustering?: 'asc' | 'desc' }
  )[];
  /** The unique constraints, each a list of columns. */
  readonly unique?: readonly (readonly string[])[];
  /** The indexes, each a list of columns. */
  readonly indexes?: readonly (readonly string[])[];
}

/** The table and columns that a reference leads to. */
export interface ReferenceTarget {
  /**
   * The store of the table referred to.
   *
   * @defaultValue The store of the table that refers to it
   */
  readonly store?: string;
  /** The database schema of the table referred to, if it is not the default one. */
  readonly schema?: string;
  /** The name of the table referred to. */
  readonly table: string;
  /** The key columns of that table, in the order of the referring columns. */
  readonly columns: readonly string[];
  /**
   * The `ON DELETE` action of the database's foreign key, which only affects other programs.
   * Storeweave follows the `onDelete` of the entity's relation.
   */
  readonly onDelete?: Exclude<ReferenceAction, 'ignore'>;
  /** The `ON UPDATE` action of the database's foreign key, which only affects other programs. */
  readonly onUpdate?: Exclude<ReferenceAction, 'ignore'>;
}

/** The option for adding or altering a column in a table that has rows. */
export interface FillOption {
  /**
   * The value for existing rows that would otherwise hold null, written as in a GraphQL response.
   */
  readonly fill?: unknown;
}

/**
 * The steps that a migration can take on one table, in any kind of store. Columns go by their
 * stored names. Steps on rows run no hooks, access rules or cascades, and do not reach the change
 * feed.
 *
 * @example
 * ```ts
 * const customers = db.table('sales', 'customer');
 * await customers.addColumn('domain', { type: 'string', nullable: true });
 * await customers.update<{ email: string }>(({ email }) => ({ domain: email.split('@')[1] }));
 * await customers.alterColumn('domain', { type: 'string' });
 * ```
 */
export interface MigrationTable {
  /** Creates the table with its key and indexes. Add references with `addReference`. */
  create(definition: TableDefinition): Promise<void>;
  /** Drops the table and all of its rows. */
  drop(): Promise<void>;
  /** Renames the table, keeping its rows. */
  rename(name: string, options?: { readonly schema?: string }): Promise<void>;
  /**
   * Copies the table to another store and verifies the copy. The old table stays until you drop it.
   */
  moveTo(store: string): Promise<void>;
  /**
   * Sets the table's description and its time to live in seconds. An option that is left out is
   * removed.
   */
  alter(options?: { readonly description?: string; readonly ttl?: number }): Promise<void>;

  /**
   * Adds a column. If it is not nullable and the table has rows, it needs a `default` or a `fill`.
   */
  addColumn(name: string, column: ColumnDefinition, options?: FillOption): Promise<void>;
  /**
   * Replaces a column's whole definition, and converts the stored values.
   *
   * @throws A `SetupError` if a value does not fit, in which case nothing is lost.
   */
  alterColumn(name: string, column: ColumnDefinition, options?: FillOption): Promise<void>;
  /** Renames a column, keeping its values. */
  renameColumn(from: string, to: string): Promise<void>;
  /** Drops a column and its values. */
  dropColumn(name: string): Promise<void>;
  /**
   * Puts the columns of a composite key in another order, and moves the rows if the store requires
   * it.
   */
  reorderKey(columns: readonly string[]): Promise<void>;

  /** Builds an index over these columns, or with `unique` a unique constraint. */
  addIndex(columns: readonly string[], options?: { readonly unique?: boolean }): Promise<void>;
  /** Drops the index over these columns, or with `unique` the unique constraint. */
  dropIndex(columns: readonly string[], options?: { readonly unique?: boolean }): Promise<void>;
  /**
   * Adds a reference from these columns to another table's key. It becomes a foreign key where the
   * database can hold one.
   */
  addReference(columns: readonly string[], target: ReferenceTarget): Promise<void>;
  /** Drops the reference from these columns to the target. */
  dropReference(columns: readonly string[], target: ReferenceTarget): Promise<void>;

  /** Streams all the rows of the table. */
  rows<Row extends object = MigrationRow>(): AsyncIterable<Row>;
  /**
   * Inserts rows. A column that a row leaves out gets its default, a generated key or null. A
   * migration that resumes must pass the same rows in the same order.
   */
  insert(rows: Iterable<object> | AsyncIterable<object>): Promise<void>;
  /**
   * Calls `change` for each row, and writes the columns that it returns, if any. Each row is
   * changed once, even if the migration is interrupted and resumed.
   */
  update<Row extends object = MigrationRow>(
    change: (row: Row) => MigrationRow | undefined | Promise<MigrationRow | undefined>,
  ): Promise<void>;
  /** Deletes the rows for which `matches` returns true. */
  delete<Row extends object = MigrationRow>(
    matches: (row: Row) => boolean | Promise<boolean>,
  ): Promise<void>;
}

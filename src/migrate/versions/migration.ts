import type { ReferenceAction } from '../../model/model';
import type { ColumnDefinition } from '../structure/table';

export type { ColumnDefinition };

/** A row by stored column name, with values as entities have them. */
export type MigrationRow = Record<string, unknown>;

/** What a migration's `up` and `down` are given. Await each call before you make the next. */
export interface Migration {
  /** True under `--dry-run`, when nothing is written, and reads give no rows. */
  readonly dryRun: boolean;
  /** A table by its store's name in the configuration and its own name in that store. */
  table(store: string, name: string, options?: { readonly schema?: string }): MigrationTable;
  /** The kind of database behind a store, such as `postgres`, for choosing between raw statements. */
  kindOf(store: string): string;
  /**
   * Runs a statement in the store's own language. In a SQL store it commits together with the record that it ran,
   * unless `transaction` is false.
   */
  raw(
    store: string,
    statement: unknown,
    parameters?: readonly unknown[],
    options?: { readonly transaction?: boolean },
  ): Promise<void>;
  /** The result of a statement that only reads. Unlike `raw`, it runs again when a migration resumes. */
  query(store: string, statement: unknown, parameters?: readonly unknown[]): Promise<unknown>;
}

export interface TableDefinition {
  readonly description?: string;
  readonly ttl?: number;
  readonly columns: Readonly<Record<string, ColumnDefinition>>;
  readonly key: readonly (string | { readonly column: string; readonly clustering?: 'asc' | 'desc' })[];
  readonly unique?: readonly (readonly string[])[];
  readonly indexes?: readonly (readonly string[])[];
}

export interface ReferenceTarget {
  /** By default, the store of the table that refers to it. */
  readonly store?: string;
  readonly schema?: string;
  readonly table: string;
  readonly columns: readonly string[];
  /** What the database's own foreign key does, for other programs. Storeweave follows the entity's relation. */
  readonly onDelete?: Exclude<ReferenceAction, 'ignore'>;
  /** As `onDelete`, for a change of the parent's key. */
  readonly onUpdate?: Exclude<ReferenceAction, 'ignore'>;
}

export interface FillOption {
  /** The value for rows that would otherwise have null, written as in GraphQL's JSON. */
  readonly fill?: unknown;
}

export interface MigrationTable {
  create(definition: TableDefinition): Promise<void>;
  drop(): Promise<void>;
  rename(name: string, options?: { readonly schema?: string }): Promise<void>;
  /** Copies the rows to another store and verifies them. The old table stays until you drop it. */
  moveTo(store: string): Promise<void>;
  /** Sets both: one that is left out is removed. */
  alter(options?: { readonly description?: string; readonly ttl?: number }): Promise<void>;

  addColumn(name: string, column: ColumnDefinition, options?: FillOption): Promise<void>;
  /** Takes the whole new definition. It fails, with nothing lost, if a value does not fit. */
  alterColumn(name: string, column: ColumnDefinition, options?: FillOption): Promise<void>;
  renameColumn(from: string, to: string): Promise<void>;
  dropColumn(name: string): Promise<void>;
  /** Puts the columns of a composite key in another order, and moves the rows where the store needs that. */
  reorderKey(columns: readonly string[]): Promise<void>;

  addIndex(columns: readonly string[], options?: { readonly unique?: boolean }): Promise<void>;
  dropIndex(columns: readonly string[], options?: { readonly unique?: boolean }): Promise<void>;
  addReference(columns: readonly string[], target: ReferenceTarget): Promise<void>;
  dropReference(columns: readonly string[], target: ReferenceTarget): Promise<void>;

  rows<Row extends object = MigrationRow>(): AsyncIterable<Row>;
  /** Columns that a row leaves out get their default, a generated key or null. */
  insert(rows: Iterable<object> | AsyncIterable<object>): Promise<void>;
  /** Writes the changes that `change` gives for each row, once, also when the run is killed and resumed. */
  update<Row extends object = MigrationRow>(
    change: (row: Row) => MigrationRow | undefined | Promise<MigrationRow | undefined>,
  ): Promise<void>;
  delete<Row extends object = MigrationRow>(matches: (row: Row) => boolean | Promise<boolean>): Promise<void>;
}

import type { ColumnShape, TableShape } from '../../structure';

/**
 * What a connection is wanted for. Keep a separate pool for each use, or at least never let one use
 * take every connection, because the holder of one may be waiting for another.
 *
 * - `brief` is for work that waits for no other connection, such as one read.
 * - `held` is for a transaction or a stream, which stays open while the caller works.
 * - `reserved` is for the recovery of interrupted commits. Two connections are enough.
 */
export type ConnectionUse = 'brief' | 'held' | 'reserved';

/** The result of one statement. */
export interface SqlQueryResult {
  /** The rows, each as an array in the order of the statement's columns. SQL's null is `null`. */
  readonly rows: unknown[][];
  /** The names of those columns. */
  readonly columns: readonly string[];
  /** How many rows an `UPDATE` or `DELETE` matched, including those whose values did not change. */
  readonly count: number;
}

/** One connection, which is given one statement at a time. */
export interface SqlConnection {
  /**
   * Runs a statement with bound values. It must never be sent twice, so turn off the driver's own
   * retries. Rejects with the driver's own error, which is then passed to
   * {@link SqlDriver.classify}.
   */
  query(text: string, values: readonly unknown[]): Promise<SqlQueryResult>;

  /**
   * Runs a `SELECT` outside any transaction, and yields its rows in batches as they are consumed.
   * Without this method, the rows of a large read such as an export are all held in memory at once.
   */
  stream?(text: string, values: readonly unknown[]): AsyncIterable<unknown[][]>;

  /**
   * Returns the connection to its pool. With `discard` it must be closed instead, as it may be
   * broken, busy or inside a transaction. It is called once.
   */
  release(discard: boolean): void;
}

/** What an error from the database means. */
export interface SqlFailure {
  /**
   * - `unavailable`: the connection was lost, or the server is starting or stopping.
   * - `conflict`: a deadlock, a lock time-out or a serialization failure.
   * - `unique`: a primary key or unique index rejected a row.
   * - `reference`: a foreign key rejected a change.
   * - `value`: a value does not fit its column, or breaks a check or `NOT NULL`.
   * - `structure`: a table or column does not exist.
   */
  readonly kind: 'unavailable' | 'conflict' | 'unique' | 'reference' | 'value' | 'structure';
  /**
   * For `unique` and `value`, the names of the columns at fault, so that the error can name them.
   */
  readonly columns?: readonly string[];
  /**
   * For `unique`, the name of the index as `inspect` reports it, if the database does not name the
   * columns. The conformance suite needs one of the two.
   */
  readonly index?: string;
}

/** A column as the database has it. */
export interface SqlColumn extends Pick<
  ColumnShape,
  'name' | 'maxLength' | 'values' | 'generated' | 'default' | 'computedDefault'
> {
  /** The nearest column type. It is `json` only for a type that compares JSON by its meaning. */
  readonly type: ColumnShape['type'];
  /** Whether the column can hold null. */
  readonly nullable: boolean;
  /**
   * The total digits of a `decimal`, or the fraction digits of a `timestamp` or `time`. Start-up
   * fails without the latter, if an entity writes to such a column that the store did not create.
   */
  readonly precision?: number;
  /**
   * The fraction digits of a `decimal`, or `Infinity` if it keeps them all. Start-up fails without
   * it, if an entity writes to such a column that the store did not create.
   */
  readonly scale?: number;
  /**
   * Whether the bare column compares and sorts text by code point, trailing spaces included. By
   * default that is assumed only of columns that the store created with the dialect's own types.
   * The others go through {@link StandardDialect.byCodePoint}.
   */
  readonly exact?: boolean;
  /**
   * Whether the column can be compared with any Unicode text. Otherwise the index of a column that
   * is not `exact` is used only to look up ASCII text.
   */
  readonly unicode?: boolean;
  /** The name of the column's collation, which it keeps when it is widened. */
  readonly collation?: string;
  /**
   * The column's type as `CREATE TABLE` spells it, with its collation. See {@link SqlColumnChange}.
   */
  readonly sqlType?: string;
  /**
   * The rest of the column's definition apart from `NULL` or `NOT NULL`, such as
   * `DEFAULT 7 COMMENT 'In stock'`, or an empty string. See {@link SqlColumnChange}.
   */
  readonly attributes?: string;
}

/** A table as the database has it. */
export interface SqlTable extends TableShape {
  /** The table's columns. */
  readonly columns: readonly SqlColumn[];
  /** The name of the primary key's index, for {@link SqlFailure.index}. */
  readonly keyIndex?: string;
}

/** Adapts a database's client library to {@link createSqlStore}. */
export interface SqlDriver {
  /** Takes a connection from a pool. Any rejection is reported as `STORE_UNAVAILABLE`. */
  connect(use: ConnectionUse): Promise<SqlConnection>;

  /** Closes every connection. */
  close(): Promise<void>;

  /**
   * Says what an error from a connection means. For `undefined`, it is treated as an internal
   * error.
   */
  classify(error: unknown): SqlFailure | undefined;

  /** Returns the product and its version, such as `PostgreSQL 15.4`. */
  version(connection: SqlConnection): Promise<string>;

  /**
   * Lists every table with its columns, primary key and other indexes. Each index needs its `name`,
   * and a table in the default schema has no `schema`. `references` may be empty. It is called at
   * start-up, and around each change of structure.
   */
  inspect(connection: SqlConnection): Promise<SqlTable[]>;
}

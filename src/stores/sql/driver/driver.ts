import type { TableShape } from '../../structure';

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
   * retries. Rejects with the driver's own error, which is then passed to {@link SqlDriver.classify}.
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
  /** For `unique` and `value`, the names of the columns at fault, so that the error can name them. */
  readonly columns?: readonly string[];
}

/** Adapts a database's client library to {@link createSqlStore}. */
export interface SqlDriver {
  /** Takes a connection from a pool. Any rejection is reported as `STORE_UNAVAILABLE`. */
  connect(use: ConnectionUse): Promise<SqlConnection>;

  /** Closes every connection. */
  close(): Promise<void>;

  /** Says what an error from a connection means. For `undefined`, it is treated as an internal error. */
  classify(error: unknown): SqlFailure | undefined;

  /** Returns the product and its version, such as `PostgreSQL 15.4`. */
  version(connection: SqlConnection): Promise<string>;

  /**
   * Lists every table with its columns, primary key and other indexes. Each index needs its `name`,
   * and a table in the default schema has no `schema`. A column needs `name`, `nullable` and the
   * nearest `type`. That type is used only for columns that Storeweave did not create, as it keeps
   * its own record of the others. `references` may be empty.
   */
  inspect(connection: SqlConnection): Promise<TableShape[]>;
}

/** How far the analytics mirror is behind the stores. */
export interface MirrorLag {
  /** The number of recorded changes that the mirror has not processed yet. */
  readonly changes: number;
  /** The age of the oldest of those changes in milliseconds, or 0 if there are none. */
  readonly ms: number;
}

/** The options of a query on the analytics mirror. */
export interface MirrorQueryOptions {
  /** Cancels the query when it is aborted. */
  readonly signal?: AbortSignal;
}

/**
 * The analytics mirror: a SQL copy of entities from any stores, which follows their changes. It is
 * for trusted code, since no access rule applies. Get it from `app.mirror`.
 */
export interface Mirror {
  /**
   * Runs one `SELECT` in the dialect of the mirror's database, and returns all of its rows. `$1`,
   * `$2` and so on are bound to `parameters`. Any other kind of statement is rejected.
   */
  query<Row = Record<string, unknown>>(
    sql: string,
    parameters?: readonly unknown[],
    options?: MirrorQueryOptions,
  ): Promise<Row[]>;
  /**
   * Streams the rows of one `SELECT` to a Parquet, CSV or JSON file, chosen by the file's
   * extension.
   *
   * @returns The number of rows written.
   */
  export(
    file: string,
    sql: string,
    parameters?: readonly unknown[],
    options?: MirrorQueryOptions,
  ): Promise<number>;
  /**
   * Returns how far the mirror is behind the stores.
   *
   * @throws A `STORE_UNAVAILABLE` error until the mirror has been filled and this server has
   * connected to it.
   */
  lag(): Promise<MirrorLag>;
  /**
   * Rebuilds the mirror from the stores, while writes to them continue.
   *
   * @returns The number of rows copied, by entity name.
   */
  sync(): Promise<Record<string, number>>;
}

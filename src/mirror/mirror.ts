/** How far the mirror is behind the stores. */
export interface MirrorLag {
  /** Recorded changes that it has not looked at yet. */
  readonly changes: number;
  /** The age of the oldest of them; 0 when there is none. */
  readonly ms: number;
}

export interface MirrorQueryOptions {
  readonly signal?: AbortSignal;
}

/** The analytics mirror, for trusted code: no access rule applies here. */
export interface Mirror {
  /** The rows of one `SELECT`, with `$1`, `$2` and so on bound to `parameters`. */
  query<Row = Record<string, unknown>>(
    sql: string,
    parameters?: readonly unknown[],
    options?: MirrorQueryOptions,
  ): Promise<Row[]>;
  /** Writes the rows of one `SELECT` to a Parquet, CSV or JSON file, by its extension, and gives their number. */
  export(file: string, sql: string, parameters?: readonly unknown[], options?: MirrorQueryOptions): Promise<number>;
  /** Throws `STORE_UNAVAILABLE` until the mirror has been filled and this process has reached it. */
  lag(): Promise<MirrorLag>;
  /** Fills the mirror anew while writes go on, and gives the number of rows copied for each entity. */
  sync(): Promise<Record<string, number>>;
}

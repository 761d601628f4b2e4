/**
 * A row or key by property name, with values as in a GraphQL response: big integers, decimals,
 * timestamps and bytes are strings.
 */
export type MappedRow = Record<string, unknown>;

/** What each function of a data mapper receives as its last argument. */
export interface MapperContext {
  /** Aborted when the call times out or its reader has gone. Pass it to `fetch`. */
  readonly signal: AbortSignal;
}

/**
 * The rows that a data mapper returns. Null and undefined items are skipped.
 *
 * @inline
 */
type Rows = readonly (object | null | undefined)[];

/**
 * The functions that read and write one entity in something that is not a database, such as an HTTP
 * API. An entity needs all three write functions, since they are used to undo one another, unless
 * it is `readOnly`.
 *
 * A write should throw a `StoreweaveError` only if it changed nothing. After any other error, or a
 * time-out, its outcome is treated as unknown.
 */
export interface DataMapper {
  /**
   * Returns the rows with these keys, in any order. Leave out, or return null for, those that do
   * not exist.
   */
  load(keys: MappedRow[], context: MapperContext): Rows | Promise<Rows>;
  /**
   * Returns all rows, as one list or as an async iterable of pages. `where` lists the values that
   * some properties must have; it is only a hint, since Storeweave filters, sorts and pages the
   * result. Without this function, rows can be read only by key.
   */
  list?(
    where: Record<string, unknown[]>,
    context: MapperContext,
  ): Rows | Promise<Rows> | AsyncIterable<Rows>;
  /**
   * Creates a row. It must keep the given key and values, since it is also used to undo a delete.
   */
  insert?(row: MappedRow, context: MapperContext): unknown;
  /** Writes the changed properties of the row with this key. `context.row` is the whole new row. */
  update?(
    key: MappedRow,
    changes: MappedRow,
    context: MapperContext & { readonly row: MappedRow },
  ): unknown;
  /** Deletes the row with this key. */
  delete?(key: MappedRow, context: MapperContext): unknown;
}

/** The options of `mapperStore`. */
export interface MapperOptions {
  /**
   * How long each call, or each page of a list, may take, in milliseconds.
   *
   * @defaultValue 5,000
   */
  readonly timeoutMs?: number;
  /**
   * The largest number of keys in one call of `load`.
   *
   * @defaultValue 100
   */
  readonly batchSize?: number;
}

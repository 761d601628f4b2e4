/** Values by property, written as in GraphQL's JSON: big integers, decimals, timestamps and bytes are strings. */
export type MappedRow = Record<string, unknown>;

export interface MapperContext {
  /** Fires when the call's time is up, or a reader has gone. Pass it to `fetch`. */
  readonly signal: AbortSignal;
}

type Rows = readonly (object | null | undefined)[];

/**
 * How one entity is read and written in something that is not a database, such as an HTTP API. A write that throws a
 * `StoreweaveError` says that it changed nothing. After any other error, or a time-out, its outcome is unknown.
 */
export interface DataMapper {
  /** The rows with these keys, in any order. Those that do not exist are left out, or are null. */
  load(keys: MappedRow[], context: MapperContext): Rows | Promise<Rows>;
  /**
   * All rows, at once or in pages. `where` has the values that some properties must have, and may be ignored:
   * Storeweave filters, orders and pages what it is given.
   */
  list?(where: Record<string, unknown[]>, context: MapperContext): Rows | Promise<Rows> | AsyncIterable<Rows>;
  /** The three writes are needed together, as each undoes another. A `readOnly` entity needs none. */
  insert?(row: MappedRow, context: MapperContext): unknown;
  update?(key: MappedRow, changes: MappedRow, context: MapperContext & { readonly row: MappedRow }): unknown;
  delete?(key: MappedRow, context: MapperContext): unknown;
}

export interface MapperOptions {
  /** For each call, or page of a list. Default 5000. */
  readonly timeoutMs?: number;
  /** The most keys in one `load`. Default 100. */
  readonly batchSize?: number;
}

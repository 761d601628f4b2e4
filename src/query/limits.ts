/**
 * The limits on reading and writing rows, which apply to sessions as well as to GraphQL. Going over
 * one causes a `LIMIT_EXCEEDED` error.
 */
export interface DataLimits {
  /**
   * The largest number of rows in one list or page. Trusted code may read more.
   *
   * @defaultValue 1,000
   */
  readonly maxPageSize: number;
  /**
   * The largest number of rows that one read may fetch in order to filter, sort or aggregate them
   * in memory, when a store cannot do that itself.
   *
   * @defaultValue 100,000
   */
  readonly maxScanRows: number;
  /**
   * The largest number of rows that one unit of work may write.
   *
   * @defaultValue 50,000
   */
  readonly maxUnitRows: number;
  /**
   * The deepest nesting of a filter or a sort order.
   *
   * @defaultValue 16
   */
  readonly maxFilterDepth: number;
}

export const DEFAULT_DATA_LIMITS: DataLimits = {
  maxPageSize: 1000,
  maxScanRows: 100_000,
  maxUnitRows: 50_000,
  maxFilterDepth: 16,
};

/** The limits that hold below the HTTP server, for resolvers and scripts alike. */
export interface DataLimits {
  /** Rows in one list or page. */
  readonly maxPageSize: number;
  /** Rows that one read may pass through this process for what a store cannot do natively. */
  readonly maxScanRows: number;
  /** Rows written by one unit of work. */
  readonly maxUnitRows: number;
  /** Nesting of a filter or an order. */
  readonly maxFilterDepth: number;
}

export const DEFAULT_DATA_LIMITS: DataLimits = {
  maxPageSize: 1000,
  maxScanRows: 100_000,
  maxUnitRows: 50_000,
  maxFilterDepth: 16,
};

import type { ColumnModel, EntityModel, Row } from '../model/model';
import type { Filter } from './filter';
import type { Measure, OrderStep, OrderTerm, RowLock } from './reader';

/** What the planner is asked for, whichever stores hold the rows. */
export interface Query {
  readonly entity: EntityModel;
  readonly filter: Filter;
  /**
   * The key breaks ties. With no terms, rows come in key order, or in the store's own where it has
   * one.
   */
  readonly order: readonly OrderTerm[];
  /** Skips sorting by key, in the store and in memory, when the caller needs no order. */
  readonly anyOrder?: boolean;
  readonly limit?: number;
  readonly offset?: number;
  /** Order and limits apply to each distinct value of these columns, which `filter` pins. */
  readonly per?: readonly ColumnModel[];
  /** The stored or derived columns that are needed; all when left out. Rows may have more. */
  readonly columns?: readonly ColumnModel[];
  readonly lock?: RowLock;
  /** As in `StoreQuery`. */
  readonly valuesOnly?: boolean;
  /**
   * The caller rejects a result with this many rows across all groups, so reading may stop there.
   */
  readonly tooMany?: number;
  /** Like `tooMany`, but for the rows' `costOfRows`. */
  readonly tooManyBytes?: number;
}

export interface PageQuery extends Omit<Query, 'limit' | 'offset'> {
  readonly first?: number;
  readonly after?: string;
  readonly last?: number;
  readonly before?: string;
}

export interface Edge {
  readonly row: Row;
  /** A getter that encodes the cursor on demand, so spreading an edge does not copy it. */
  readonly cursor: string;
}

export interface Page {
  /** The values of the `per` columns. */
  readonly group: unknown[];
  readonly edges: Edge[];
  readonly hasNextPage: boolean;
  readonly hasPreviousPage: boolean;
}

/** A column of the row itself, or of a row at the end of some to-one relations. */
export interface ValuePath {
  readonly path: readonly OrderStep[];
  readonly column: ColumnModel;
}

export interface AggregateQuery {
  readonly entity: EntityModel;
  readonly filter: Filter;
  /** If this is empty, the result is exactly one group, even over no rows. */
  readonly groupBy: readonly ValuePath[];
  readonly measures: readonly Measure[];
}

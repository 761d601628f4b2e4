import type { ColumnModel, EntityModel, Row } from '../model/model';
import type { Filter } from './filter';
import type { Measure, OrderStep, OrderTerm, RowLock } from './reader';

/** What the planner is asked for, whichever stores hold the rows. */
export interface Query {
  readonly entity: EntityModel;
  readonly filter: Filter;
  /** The key breaks ties. With no terms, rows come in key order, or in the store's own where it has one. */
  readonly order: readonly OrderTerm[];
  /** Spares a store, or this process, the work of putting rows in key order. */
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
  /** The caller refuses this many rows in all groups together, so the reading may stop there. */
  readonly tooMany?: number;
  /** The same for their `costOfRows`. */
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
  /** A getter that encodes when it is read, so spreading an edge leaves it behind. */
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
  /** With none, the answer is exactly one group, even over no rows. */
  readonly groupBy: readonly ValuePath[];
  readonly measures: readonly Measure[];
}

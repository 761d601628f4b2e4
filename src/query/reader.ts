import type { ColumnModel, DirectRelation, EntityModel, Row } from '../model/model';
import type { Filter, OperatorFilter } from './filter';
import type { MemoryAccount } from './memory/account';
import type { TreeReader } from './tree/tree';

/** One to-one relation on the way to the column that a query is sorted by. */
export interface OrderStep {
  /** The relation to follow. */
  readonly relation: DirectRelation;
  /**
   * The filter that the related row must match. A row that fails it counts as absent, and sorts as
   * null.
   */
  readonly filter: Filter;
}

/** One term of a sort order. Null sorts last when ascending, and first when descending. */
export interface OrderTerm {
  /** The relations that lead to the column's entity. It is empty for a column of the row itself. */
  readonly path: readonly OrderStep[];
  /** The column to sort by. */
  readonly column: ColumnModel;
  /** Whether larger values come first. */
  readonly descending: boolean;
}

/**
 * The strength of a row lock. `key` keeps others from deleting the row, `share` also from changing
 * it, and `update` also from locking it.
 */
export type RowLock = 'key' | 'share' | 'update';

/**
 * A request for rows from one store. It uses only the relations that the store `joins`, and only
 * the derived columns that it `computes`.
 */
export interface StoreQuery {
  /** The entity whose rows are read. */
  readonly entity: EntityModel;
  /** The filter that the rows must match. Access rules are already part of it. */
  readonly filter: Filter;
  /** The sort order. It is empty if any order will do, or if the store's own order is wanted. */
  readonly order: readonly OrderTerm[];
  /** The largest number of rows to return. */
  readonly limit?: number;
  /** The number of rows to skip. */
  readonly offset?: number;
  /**
   * Makes `order`, `limit` and `offset` apply separately to each distinct value of these columns,
   * such as to the children of each parent. `filter` lists the values.
   */
  readonly per?: readonly ColumnModel[];
  /**
   * The key of the row to continue after, in the store's own order. That row may have been deleted.
   */
  readonly resumeAfter?: Row;
  /**
   * The stored columns that are needed, which always include the key. If it is absent, all are
   * needed. A store may return more.
   */
  readonly columns?: readonly ColumnModel[];
  /** The lock to hold on the rows until the transaction ends. */
  readonly lock?: RowLock;
  /**
   * Whether the rows are only to be shown, so that a record store may leave out their tokens and
   * the bodies of their intents.
   */
  readonly valuesOnly?: boolean;
}

/**
 * The result of a query. A store does as much of the query as it can and reports that here, and
 * Storeweave does the rest in memory. It is always correct to return every row with all three flags
 * false.
 */
export interface Reading {
  /**
   * Whether every row matches the filter. If not, the rows must include all that match, with no row
   * twice.
   */
  readonly exact: boolean;
  /** Whether the rows come in the requested order, within each group if the query has `per`. */
  readonly ordered: boolean;
  /** Whether `limit` and `offset` were applied. This requires `exact` and `ordered`. */
  readonly paged: boolean;
  /**
   * The rows. Fetch them as they are consumed, and release any cursor if the consumer stops early.
   */
  readonly batches: AsyncIterable<Row[]>;
}

/** One aggregate that a store is asked to compute for each group. */
export interface Measure {
  /** The aggregate function. Averages are computed by Storeweave from a sum and a count. */
  readonly function: 'count' | 'countDistinct' | 'sum' | 'min' | 'max';
  /** The column to aggregate, whose nulls are skipped. A `count` with no column counts rows. */
  readonly column?: ColumnModel;
}

/** A request to one store to group rows and compute aggregates. */
export interface StoreAggregate {
  /** The entity whose rows are aggregated. */
  readonly entity: EntityModel;
  /** The filter that the rows must match. Access rules are already part of it. */
  readonly filter: Filter;
  /**
   * The columns to group by. If there are none, the result is exactly one group, even over no rows.
   */
  readonly groupBy: readonly ColumnModel[];
  /**
   * @internal For a source that `joinsGroupKeys`, the relations that lead to each column in
   * `groupBy`.
   */
  readonly groupPaths?: readonly (readonly OrderStep[])[];
  /** The aggregates to compute for each group. */
  readonly measures: readonly Measure[];
  /** The number of groups after which the store may stop, since the request then fails anyway. */
  readonly maxGroups?: number;
}

/** One group in a store's result for a `StoreAggregate`. */
export interface Group {
  /** The group's value for each column of `groupBy`, in order. */
  readonly key: unknown[];
  /**
   * The result of each measure, in order. A count is a number. A sum is a `bigint` for `int` and
   * `bigint` columns, an exact string for `decimal`, and a number for `float`. A sum, minimum or
   * maximum of no values is null.
   */
  readonly values: unknown[];
}

/** One statement or command that was sent to a store. */
export interface Statement {
  /** The name of the store in the configuration. */
  readonly store: string;
  /** The text of the statement. Values are bound separately, so it holds none of them. */
  readonly text: string;
  /** How long the round trip took, in milliseconds. */
  readonly durationMs: number;
}

/** What a store receives with each call, for cancelling and reporting its work. */
export interface CallContext {
  /**
   * When this is aborted, the store must stop its work, in the database too if it can, and throw
   * `signal.reason`.
   */
  readonly signal?: AbortSignal;
  /** The store calls this once for each round trip to the database. */
  readonly onStatement?: (statement: Statement) => void;
  /** @internal Charged for the rows that are kept. Without it, nothing is counted. */
  readonly memory?: MemoryAccount;
  /** @internal A lookup by keys throws `BatchTooLarge` rather than gather more than this. */
  readonly maxBatchBytes?: number;
}

/** The reading methods of a store or a transaction. */
export interface Reader {
  /**
   * Plans a query without any I/O. Nothing may be sent to the database until `batches` is consumed.
   */
  read(query: StoreQuery, context: CallContext): Reading;
  /**
   * Groups and aggregates in the database. Return `undefined` if the store cannot compute this
   * request exactly, and Storeweave will compute it from the rows.
   */
  aggregate?(query: StoreAggregate, context: CallContext): Promise<Group[]> | undefined;
}

/**
 * What a store can do in a query besides using stored columns. A method that is absent counts as
 * returning false.
 */
export interface ReadAbilities {
  /**
   * Returns whether the store can filter and sort through this relation, whose two ends are both in
   * it. A query that uses a join must get an exact, ordered and paged result.
   */
  joins?(relation: DirectRelation): boolean;
  /** Returns whether the store can calculate this derived column itself. */
  computes?(column: ColumnModel): boolean;
  /**
   * Returns whether these rows can be paged only in a stable order of the store's own, and not by
   * key, as with rows across Cassandra partitions.
   */
  hasOwnOrder?(entity: EntityModel, filter: Filter): boolean;
  /**
   * @internal Whether it may be sent this text or array condition. Ask through `storeSupports`,
   * which knows the operators that a store without this method expects.
   */
  supportsOperator?(filter: OperatorFilter): boolean;
}

/** Everything that the planner reads from: all stores, as one unit of work sees them. */
export interface DataSource extends Reader, Required<ReadAbilities> {
  /**
   * The rows that the unit of work has written but not sent to a store, by `keyId`. They replace
   * the store's rows, and null marks a deleted row.
   */
  pending(entity: EntityModel): ReadonlyMap<string, Row | null> | undefined;
  /** Whether `aggregate` accepts `groupPaths`. Such a source has no pending rows. */
  readonly joinsGroupKeys?: boolean;
  /**
   * Returns a reader that joins other entities to this one, if it would return the same rows as
   * `read`.
   */
  treesOf?(entity: EntityModel): TreeReader | undefined;
}

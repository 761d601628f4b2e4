import type { ColumnModel, DirectRelation, EntityModel, Row } from '../model/model';
import type { Filter, OperatorFilter } from './filter';
import type { MemoryAccount } from './memory/account';
import type { TreeReader } from './tree/tree';

/** A step along a to-one relation. A related row that fails `filter` counts as absent, and so gives null. */
export interface OrderStep {
  readonly relation: DirectRelation;
  readonly filter: Filter;
}

/** Null sorts last ascending and first descending. */
export interface OrderTerm {
  readonly path: readonly OrderStep[];
  readonly column: ColumnModel;
  readonly descending: boolean;
}

/** `key` keeps rows from being deleted, `share` from being changed, and `update` from being locked by others too. */
export type RowLock = 'key' | 'share' | 'update';

/** What one store is asked for. It names only relations that the store `joins` and derived columns that it `computes`. */
export interface StoreQuery {
  readonly entity: EntityModel;
  readonly filter: Filter;
  /** Empty when any order will do, or when the store's own order is wanted. */
  readonly order: readonly OrderTerm[];
  readonly limit?: number;
  readonly offset?: number;
  /** `order`, `limit` and `offset` apply to each distinct value of these columns, which `filter` pins. */
  readonly per?: readonly ColumnModel[];
  /** The key of the row to go on after, in the store's own order. That row may be gone by now. */
  readonly resumeAfter?: Row;
  /** The stored columns that are needed, always with the key. All of them when left out; more do no harm. */
  readonly columns?: readonly ColumnModel[];
  readonly lock?: RowLock;
  /** No write or check will rest on these rows, so a record store may leave out their tokens and intents' bodies. */
  readonly valuesOnly?: boolean;
}

/** A store's answer. It does what it can natively and says what that was; the planner does the rest. */
export interface Reading {
  /** Every row matches the filter. Otherwise they are a superset, with no row twice. */
  readonly exact: boolean;
  /** Rows come in the order asked for (within each group, for `per`). */
  readonly ordered: boolean;
  /** `limit` and `offset` were applied. Only an exact and ordered reading can be. */
  readonly paged: boolean;
  /** Fetched as they are consumed, and released when the consumer stops early. */
  readonly batches: AsyncIterable<Row[]>;
}

export interface Measure {
  readonly function: 'count' | 'countDistinct' | 'sum' | 'min' | 'max';
  /** Nulls are skipped. `count` with no column counts rows. */
  readonly column?: ColumnModel;
}

export interface StoreAggregate {
  readonly entity: EntityModel;
  readonly filter: Filter;
  /** With none, the answer is exactly one group, even over no rows. */
  readonly groupBy: readonly ColumnModel[];
  /** @internal Only for a source that `joinsGroupKeys`: the way to the row of each column in `groupBy`. */
  readonly groupPaths?: readonly (readonly OrderStep[])[];
  readonly measures: readonly Measure[];
  /** The store may stop after this many groups, since more is an error. */
  readonly maxGroups?: number;
}

export interface Group {
  readonly key: unknown[];
  /**
   * One for each measure. Counts are numbers. A sum is a `bigint` over `int` and `bigint`, an exact string over
   * `decimal` and a number over `float`. A sum, minimum or maximum of no values is null.
   */
  readonly values: unknown[];
}

/** One statement or command that a store sent. Values are bound, so `text` holds none of them. */
export interface Statement {
  readonly store: string;
  readonly text: string;
  readonly durationMs: number;
}

export interface CallContext {
  /** When it fires, the store stops its work, on the server too where it can, and throws `signal.reason`. */
  readonly signal?: AbortSignal;
  readonly onStatement?: (statement: Statement) => void;
  /** @internal Charged for the rows that are kept. Without it, nothing is counted. */
  readonly memory?: MemoryAccount;
  /** @internal A lookup by keys throws `BatchTooLarge` rather than gather more than this. */
  readonly maxBatchBytes?: number;
}

export interface Reader {
  /** Plans without any I/O: nothing is sent until `batches` is consumed. */
  read(query: StoreQuery, context: CallContext): Reading;
  /** `undefined` when the store cannot work this out exactly by itself. */
  aggregate?(query: StoreAggregate, context: CallContext): Promise<Group[]> | undefined;
}

/** What a store can be asked beyond plain columns. Left out means no. */
export interface ReadAbilities {
  /** Asked only when both ends live in this store. A store that joins gives exact, ordered and paged readings. */
  joins?(relation: DirectRelation): boolean;
  computes?(column: ColumnModel): boolean;
  /** Whether these rows can be paged only in a stable order of the store's own, and not by key. */
  hasOwnOrder?(entity: EntityModel, filter: Filter): boolean;
  /**
   * @internal Whether it may be sent this text or array condition. Ask through `storeSupports`,
   * which knows the operators that a store without this method expects.
   */
  supports?(filter: OperatorFilter): boolean;
}

/** Everything that the planner reads from: all stores, as one unit of work sees them. */
export interface DataSource extends Reader, Required<Omit<ReadAbilities, 'supports'>>, Pick<ReadAbilities, 'supports'> {
  /** Rows written by the unit and not yet by a store, by `keyId`; null is a deleted row. They replace the store's. */
  pending(entity: EntityModel): ReadonlyMap<string, Row | null> | undefined;
  /** Its `aggregate` takes `groupPaths`. Such a source has no pending rows. */
  readonly joinsGroupKeys?: boolean;
  /** How to read this entity with others joined to it, where that gives the same rows as `read` would. */
  treesOf?(entity: EntityModel): TreeReader | undefined;
}

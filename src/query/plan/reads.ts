import type { ColumnModel, EntityModel, Row } from '../../model/model';
import type { Filter } from '../filter';
import type { SortKey } from '../order';
import type { AggregateQuery, Query } from '../query';
import type { CallContext, DataSource, Group } from '../reader';

/** A filter whose relations were turned into lists of values, where that is the cheaper way. */
export interface Narrowed {
  readonly filter: Filter;
  /**
   * The error that kept a relation from becoming a list. It is thrown if testing that relation on
   * the fetched rows also exceeds a limit.
   */
  readonly narrowingError?: Error;
}

/** One read of one entity. Its `order` is total, or empty when any order is acceptable. */
export interface Selection extends Query, Narrowed {
  readonly resumeAfter?: Row;
  /**
   * Tests whether a sort key is in the wanted range, for an order that the store cannot sort by.
   */
  readonly within?: (key: SortKey) => boolean;
  /**
   * Which rows count against the scan limit: `all` counts every row, even if the store did all the
   * work, and `held` counts only rows that are sorted in memory.
   */
  readonly counted?: 'all' | 'held';
  /** Returns the store's rows as they are, without the unit of work's pending writes. */
  readonly storedOnly?: boolean;
}

/**
 * The context that the planner's functions share. It lets them start further reads, which following
 * a relation requires.
 */
export interface Reads {
  readonly source: DataSource;
  readonly context: CallContext;
  readonly maxScanRows: number;
  /** The matching rows, in any order, up to the scan limit. */
  scan(entity: EntityModel, filter: Filter, columns: readonly ColumnModel[]): AsyncIterable<Row[]>;
  /** The store's rows, without the unit's pending writes. */
  stored(
    entity: EntityModel,
    filter: Filter,
    columns: readonly ColumnModel[],
  ): AsyncIterable<Row[]>;
  groups(query: AggregateQuery): Promise<Group[]>;
}

import type { ColumnModel, EntityModel, Row } from '../../model/model';
import type { Filter } from '../filter';
import type { SortKey } from '../order';
import type { AggregateQuery, Query } from '../query';
import type { CallContext, DataSource, Group } from '../reader';

/** A filter whose relations were turned into lists of values, where that is the cheaper way. */
export interface Narrowed {
  readonly filter: Filter;
  /** Why one of them could not be. It is the error to give if probing that relation is too much work as well. */
  readonly refusal?: Error;
}

/** One read of one entity. Its `order` is total, or empty when any order (so also the store's own) will do. */
export interface Selection extends Query, Narrowed {
  readonly resumeAfter?: Row;
  /** Keeps a range of an order that the store cannot give. */
  readonly within?: (key: SortKey) => boolean;
  /** `all` when even rows that the store chose by itself count against the scan limit; `held` when only sorted ones do. */
  readonly counted?: 'all' | 'held';
  /** Gives the store's rows as they are, without the unit's pending writes to them. */
  readonly storedOnly?: boolean;
}

/** What the parts of the planner need from each other: following a relation is itself a read. */
export interface Reads {
  readonly source: DataSource;
  readonly context: CallContext;
  readonly maxScanRows: number;
  /** The matching rows, in any order, up to the scan limit. */
  scan(entity: EntityModel, filter: Filter, columns: readonly ColumnModel[]): AsyncIterable<Row[]>;
  /** The store's rows, without the unit's pending writes. */
  stored(entity: EntityModel, filter: Filter, columns: readonly ColumnModel[]): AsyncIterable<Row[]>;
  groups(query: AggregateQuery): Promise<Group[]>;
}

import type {
  ColumnName,
  MayBeConverted,
  ListOptions,
  OrderBy,
  RelatedEntity,
  RelationName,
  Where,
} from '../model/where';

/**
 * The relations to load together with an entity, such as
 * `{ album: { artist: true }, playlists: true }`. Their `get()` can then be called without
 * `load()`.
 */
export type Include<T> = unknown extends T
  ? Record<string, unknown>
  : { [P in RelationName<T>]?: boolean | Include<RelatedEntity<T[P]>> };

/**
 * Identifies one row: either the value of a single-column key, or an object of the key's
 * properties. A session with a tenant fills in the key's `@Tenant` column.
 */
export type KeyOf<T> =
  | string
  | number
  | bigint
  | Date
  | Uint8Array
  | { [P in ColumnName<T>]: MayBeConverted<T[P]> extends true ? T[P] : never }[ColumnName<T>]
  | ({ [P in ColumnName<T>]?: T[P] } & { readonly [property: string]: unknown });

/** The options for reading an entity by its key. */
export interface GetOptions<T> {
  /** The relations to load together with the entity. */
  include?: Include<T>;
  /**
   * Whether to read soft-deleted rows too.
   *
   * @defaultValue false
   */
  withDeleted?: boolean;
  /** Keeps others from changing the rows that are read until this unit of work ends. */
  lock?: 'update';
}

/**
 * The options for reading a list of entities: a filter, an order, a range and relations to load.
 */
export interface FindOptions<T> extends ListOptions<T>, GetOptions<T> {}

/**
 * The options for reading one page by cursor. Use `first` and `after` to page forwards, or `last`
 * and `before` to page backwards. With neither `first` nor `last`, a page holds up to
 * `limits.maxPageSize` rows.
 */
export interface PageOptions<T> {
  /** The filter that rows must match. */
  where?: Where<T>;
  /**
   * The sort order, most significant term first. The key breaks ties. Keep it the same for every
   * page.
   */
  orderBy?: readonly NoInfer<OrderBy<T>>[];
  /** The number of rows to take from the start of the range. */
  first?: number;
  /** The cursor of the row after which the range starts, usually the previous `endCursor`. */
  after?: string;
  /** The number of rows to take from the end of the range. */
  last?: number;
  /** The cursor of the row before which the range ends, usually the previous `startCursor`. */
  before?: string;
  /**
   * Whether to read soft-deleted rows too.
   *
   * @defaultValue false
   */
  withDeleted?: boolean;
  /** The relations to load together with each entity. */
  include?: Include<T>;
}

/** Where a page lies in the whole list, as in a Relay connection. */
export interface PageInfo {
  /** Whether more rows follow this page. */
  readonly hasNextPage: boolean;
  /** Whether rows come before this page. */
  readonly hasPreviousPage: boolean;
  /** The cursor of the first row, or null if the page is empty. Pass it as `before`. */
  readonly startCursor: string | null;
  /** The cursor of the last row, or null if the page is empty. Pass it as `after`. */
  readonly endCursor: string | null;
}

/** One page of entities, in the shape of a Relay connection. */
export interface Page<T> {
  /** Each entity on the page, with the cursor that marks its position. */
  readonly edges: { readonly cursor: string; readonly node: T }[];
  /** The entities on the page, in order. */
  readonly nodes: T[];
  /** The cursors at both ends of the page, and whether there are more pages. */
  readonly pageInfo: PageInfo;
}

/** One page of entities, with the number of rows on all pages. */
export interface CountedPage<T> extends Page<T> {
  /** The number of rows that match the filter, on all pages together. */
  readonly totalCount: number;
}

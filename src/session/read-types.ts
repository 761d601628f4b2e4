import type { ColumnName, ListOptions, OrderBy, RelatedEntity, RelationName, Where } from '../model/where';

/** Relations to load along with an entity: `{ album: { artist: true }, playlists: true }`. */
export type Include<T> = unknown extends T
  ? Record<string, unknown>
  : { [P in RelationName<T>]?: boolean | Include<RelatedEntity<T[P]>> };

/** The value of a key of one column, or the key's properties. */
export type KeyOf<T> =
  | string
  | number
  | bigint
  | Date
  | Uint8Array
  | ({ [P in ColumnName<T>]?: T[P] } & { readonly [property: string]: unknown });

export interface GetOptions<T> {
  include?: Include<T>;
  withDeleted?: boolean;
  /** Keeps others from changing the row until this unit of work ends. */
  lock?: 'update';
}

export interface FindOptions<T> extends ListOptions<T>, GetOptions<T> {}

export interface PageOptions<T> {
  where?: Where<T>;
  orderBy?: readonly OrderBy<T>[];
  first?: number;
  after?: string;
  last?: number;
  before?: string;
  withDeleted?: boolean;
  include?: Include<T>;
}

export interface PageInfo {
  readonly hasNextPage: boolean;
  readonly hasPreviousPage: boolean;
  readonly startCursor: string | null;
  readonly endCursor: string | null;
}

export interface Page<T> {
  readonly edges: { readonly cursor: string; readonly node: T }[];
  readonly nodes: T[];
  readonly pageInfo: PageInfo;
}

export interface CountedPage<T> extends Page<T> {
  /** The rows that match, on all pages. */
  readonly totalCount: number;
}

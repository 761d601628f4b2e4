import type { Collection, Ref } from './relation-handles';

/** Any function, which is how methods are told from columns. */
type Method = (...parameters: never[]) => unknown;
/**
 * The members that a `Ref` and a `Collection` share, which is how relations are told from columns.
 */
type Handle = { readonly isLoaded: boolean; load: Method };

/** The names of an entity's properties that hold column values. */
export type ColumnName<T> = {
  [P in keyof T]-?: NonNullable<T[P]> extends Handle | Method ? never : P;
}[keyof T] &
  string;

/** The names of an entity's properties that hold a `Ref` or a `Collection`. */
export type RelationName<T> = {
  [P in keyof T]-?: NonNullable<T[P]> extends Handle ? P : never;
}[keyof T] &
  string;

/** The entity type that a `Ref` or `Collection` type leads to. */
export type RelatedEntity<H> =
  H extends Collection<infer R> ? R : H extends Ref<infer R> ? NonNullable<R> : never;

/**
 * The conditions on one column, all of which must hold. Unlike in SQL, a condition is never
 * unknown, so `neq` and `notIn` match rows that hold null.
 */
export interface Comparison<V> {
  /** Matches values equal to this one. `null` matches null. */
  eq?: V | null;
  /** Matches values that differ from this one, including null unless `null` is given. */
  neq?: V | null;
  /** Matches the values in this list. An empty list matches no row. */
  in?: readonly (V | null)[];
  /** Matches the values that are not in this list. */
  notIn?: readonly (V | null)[];
  /** Matches values less than this one. */
  lt?: V;
  /** Matches values less than or equal to this one. */
  lte?: V;
  /** Matches values greater than this one. */
  gt?: V;
  /** Matches values greater than or equal to this one. */
  gte?: V;
  /** Matches null if true, and every other value if false. */
  isNull?: boolean;
}

/** The conditions on a `string` column. Text is matched literally, with no wildcards. */
export interface TextComparison<V> extends Comparison<V> {
  /** Matches text that contains this text. */
  contains?: string;
  /** Matches text that starts with this text. */
  startsWith?: string;
  /** Matches text that ends with this text. */
  endsWith?: string;
  /**
   * Whether the conditions beside it ignore case. It does not affect `lt`, `lte`, `gt` or `gte`.
   *
   * @defaultValue false
   */
  ignoreCase?: boolean;
}

/** The conditions on an array column, all of which must hold. */
export interface ArrayComparison<V> {
  /** Matches arrays with the same items in the same order. `null` matches null. */
  eq?: readonly V[] | null;
  /** Matches whatever `eq` would not match. */
  neq?: readonly V[] | null;
  /** Matches arrays that contain this item. */
  has?: V;
  /** Matches null if true, and every array if false. */
  isNull?: boolean;
}

/**
 * The conditions on a `json` column. Without `path`, only `eq`, `neq`, `in`, `notIn` and `isNull`
 * apply, to the whole value.
 */
export interface JsonComparison extends TextComparison<unknown> {
  /**
   * The object keys and array positions that lead to the string, number or boolean to test. A
   * missing value counts as null.
   */
  path?: readonly (string | number)[];
}

/**
 * The conditions on a to-many relation. Related rows that the caller may not see count as absent.
 */
export interface ListComparison<T> {
  /** Matches if at least one related row matches this filter. */
  some?: Where<T>;
  /** Matches if all related rows match this filter, or there are none. */
  every?: Where<T>;
  /** Matches if no related row matches this filter. */
  none?: Where<T>;
  /** Matches by the number of related rows. */
  count?: Omit<Comparison<number>, 'isNull'>;
}

/** The conditions that apply to a column whose values are of type `V`. */
type ValueComparison<V> = [V] extends [string]
  ? TextComparison<V>
  : [V] extends [number | bigint | boolean | Date | Uint8Array]
    ? Comparison<V>
    : [V] extends [readonly (infer Item)[]]
      ? ArrayComparison<Item>
      : JsonComparison;

/**
 * A filter on an entity's columns and relations, the same as `where` in GraphQL. All the conditions
 * in one object must hold; combine objects with `and`, `or` and `not`. `{ all: true }` matches
 * every row. A read ignores a condition whose value is `undefined`, and a write rejects it.
 *
 * @example
 * ```ts
 * const where: Where<Book> = {
 *   title: { startsWith: 'the', ignoreCase: true },
 *   or: [{ stock: { gt: 0 } }, { tags: { some: { name: { eq: 'ebook' } } } }],
 * };
 * ```
 */
export type Where<T> = unknown extends T
  ? Record<string, unknown>
  : { [P in ColumnName<T>]?: ValueComparison<NonNullable<T[P]>> } & {
      [P in RelationName<T>]?: T[P] extends Collection<infer R>
        ? ListComparison<R>
        : Where<RelatedEntity<T[P]>> | null;
    } & {
      /** Matches the rows that match all of these filters. */
      and?: readonly Where<T>[];
      /** Matches the rows that match at least one of these filters. An empty list matches none. */
      or?: readonly Where<T>[];
      /** Matches the rows that do not match this filter. */
      not?: Where<T>;
      /** Matches every row. A bulk write needs it, since it rejects an empty filter. */
      all?: true;
    };

/** Ascending or descending order. Null comes last when ascending, and first when descending. */
export type Direction = 'ASC' | 'DESC';

/** Sorts by a value inside a `json` column: numbers first, then strings, booleans and the rest. */
export interface JsonOrder {
  /** The object keys and array positions that lead to the value. */
  path: readonly (string | number)[];
  /**
   * The direction to sort in.
   *
   * @defaultValue `'ASC'`
   */
  direction?: Direction;
}

/** How a column whose values are of type `V` is sorted: by a direction, or by a path for JSON. */
type ColumnOrder<V> = [V] extends [string | number | bigint | boolean | Date | Uint8Array]
  ? Direction
  : MayBeConverted<V> extends true
    ? Direction | JsonOrder
    : JsonOrder;

/**
 * One term of a sort order, the same as an item of `orderBy` in GraphQL. It names one column, of
 * the row itself or through to-one relations: `{ author: { name: 'ASC' } }`.
 */
export type OrderBy<T> = unknown extends T
  ? Record<string, unknown>
  : { [P in ColumnName<T>]?: ColumnOrder<NonNullable<T[P]>> } & {
      [P in RelationName<T>]?: T[P] extends { add: Method } ? never : OrderBy<RelatedEntity<T[P]>>;
    };

// Without `NoInfer` on `orderBy`, TypeScript 7 infers `T` from its terms and loses the entity's
// type. On a method's whole options, it would reject the options of a base class.
/** Selects, sorts and limits the rows of a list. */
export interface ListOptions<T> {
  /** The filter that rows must match. Without it, all rows that the caller may see are read. */
  where?: Where<T>;
  /**
   * The sort order, most significant term first. The key breaks ties. Without it, rows come in key
   * order, except across Cassandra partitions.
   */
  orderBy?: readonly NoInfer<OrderBy<T>>[];
  /**
   * The largest number of rows to return. Where access rules apply, it can be at most
   * `limits.maxPageSize`.
   */
  limit?: number;
  /**
   * The number of rows to skip.
   *
   * @defaultValue 0
   */
  offset?: number;
  /**
   * Whether to read soft-deleted rows too.
   *
   * @defaultValue false
   */
  withDeleted?: boolean;
}

/**
 * Whether `V` is an object type of the application's. A property's type does not show what it is
 * stored as, so such a column may be `json`, or a custom type on top of any built-in one. Branded
 * primitives do not count, and neither do types that any object fits, such as `unknown`.
 */
export type MayBeConverted<V> = [V] extends [
  string | number | bigint | boolean | Date | Uint8Array | readonly unknown[],
]
  ? false
  : Record<never, never> extends V
    ? false
    : [V] extends [object]
      ? true
      : false;

/** Whether `V` has a method, which a value that is read from a `json` column never has. */
export type HasMethod<V> = true extends {
  [P in keyof V]: unknown extends V[P] ? false : V[P] extends Method ? true : false;
}[keyof V]
  ? true
  : false;

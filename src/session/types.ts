import type { DatePart, EntityClass } from '../model/model';
import type { Collection, Ref } from '../model/relation-handles';
import type {
  ColumnName,
  Comparison,
  Direction,
  HasMethod,
  MayBeConverted,
  RelatedEntity,
  RelationName,
  Where,
} from '../model/where';

/**
 * What a session knows about an instance.
 *
 * - `added`: it is new, and the next flush inserts it.
 * - `unchanged`: it has not been edited since it was read or last flushed.
 * - `modified`: it has edits that the next flush writes.
 * - `deleted`: it is deleted, or will be at the next flush.
 * - `detached`: the session does not track it.
 */
export type EntityState = 'added' | 'unchanged' | 'modified' | 'deleted' | 'detached';

/** The column properties of an entity, without its relations and methods. */
export type Values<T> = { [P in ColumnName<T>]: T[P] };

/**
 * The data to create or update an entity with: column values, and entities for its relations. A
 * property that is `undefined` is ignored, and `null` clears a column.
 */
export type EntityData<T> = Partial<Values<T>> & {
  [P in RelationName<T>]?: T[P] extends Collection<infer R>
    ? readonly R[]
    : T[P] extends Ref<infer R>
      ? R
      : never;
};

/** The names of an entity's columns whose values are of type `V`. */
type NamesOf<T, V> = {
  [P in ColumnName<T>]: NonNullable<T[P]> extends V ? P : never;
}[ColumnName<T>];

/** The names of the columns that hold objects, which a custom type may store as any type. */
type ObjectName<T> = {
  [P in ColumnName<T>]: MayBeConverted<NonNullable<T[P]>> extends true ? P : never;
}[ColumnName<T>];

/**
 * The names of the columns that can be summed, averaged or incremented. Decimals are strings, so
 * the compiler accepts any string or object column, and its type is checked at run time.
 */
export type NumberName<T> = NamesOf<T, number | bigint | string> | ObjectName<T>;

/** The changes that an update makes. A column cannot be both assigned and incremented. */
export interface UpdateOptions<T> {
  /** The values to assign. */
  data?: EntityData<T>;
  /** The amount to add to each numeric column, which may be negative. A null column stays null. */
  increment?: {
    [P in NumberName<T>]?: NonNullable<T[P]> extends number
      ? number
      : MayBeConverted<NonNullable<T[P]>> extends true
        ? NonNullable<T[P]>
        : number | bigint | string;
  };
}

/** Selects the rows that a count or an aggregate covers. */
export interface ScopeOptions<T> {
  /** The filter that rows must match. Without it, all rows that the caller may see are covered. */
  where?: Where<T>;
  /**
   * Whether to cover soft-deleted rows too.
   *
   * @defaultValue false
   */
  withDeleted?: boolean;
}

/** The aggregates to compute, each with a list of columns. Rows are always counted. */
export interface AggregateOptions<T> extends ScopeOptions<T> {
  /** The columns whose distinct non-null values are counted. */
  countDistinct?: readonly ColumnName<T>[];
  /** The numeric columns to add up. */
  sum?: readonly NumberName<T>[];
  /** The numeric columns to average. */
  avg?: readonly NumberName<T>[];
  /** The columns to find the smallest value of. */
  min?: readonly ColumnName<T>[];
  /** The columns to find the largest value of. */
  max?: readonly ColumnName<T>[];
}

/** The names of the columns that `Options` requests the aggregate `F` for. */
type Asked<T, Options, F extends string> = Options extends { [_ in F]: readonly (infer P)[] }
  ? P & keyof T
  : never;
/**
 * The type of a sum. `int` and `float` columns are both numbers, but an `int` sum is a `bigint`.
 */
type Sum<V> = V extends number
  ? number | bigint
  : MayBeConverted<V> extends true
    ? number | bigint | string
    : V;
/**
 * The type of an average: a number for `int` and `float` columns, and otherwise a decimal string.
 */
type Average<V> = V extends number
  ? number
  : MayBeConverted<V> extends true
    ? number | string
    : string;

/**
 * The result of `aggregate`, with a property for each column that was requested. Nulls are ignored,
 * and a sum, average, minimum or maximum of no values is null.
 */
export interface Aggregate<T, Options = AggregateOptions<T>> {
  /** The number of rows that matched. */
  readonly count: number;
  /** The number of distinct non-null values in each requested column. */
  readonly countDistinct: { readonly [P in Asked<T, Options, 'countDistinct'>]: number };
  /**
   * The sum of each requested column: a `bigint` for `int` and `bigint` columns, an exact string
   * for `decimal`, and a number for `float`.
   */
  readonly sum: { readonly [P in Asked<T, Options, 'sum'>]: Sum<NonNullable<T[P]>> | null };
  /**
   * The average of each requested column: a number for `int` and `float` columns, and a decimal
   * string with 12 places for `bigint` and `decimal`.
   */
  readonly avg: { readonly [P in Asked<T, Options, 'avg'>]: Average<NonNullable<T[P]>> | null };
  /** The smallest value of each requested column. */
  readonly min: { readonly [P in Asked<T, Options, 'min'>]: T[P] | null };
  /** The largest value of each requested column. */
  readonly max: { readonly [P in Asked<T, Options, 'max'>]: T[P] | null };
}

/** The names of an entity's properties that hold a `Ref`. */
type ToOneName<T> = {
  [P in RelationName<T>]: T[P] extends { add: unknown } ? never : P;
}[RelationName<T>];

/**
 * What rows can be grouped by: a column, a part of a date in UTC (`issuedAt.year`), or either of
 * those through up to three to-one relations (`customer.country`).
 */
export type GroupPath<T, Depth extends unknown[] = []> =
  | ColumnName<T>
  | `${NamesOf<T, Date | string> | ObjectName<T>}.${DatePart}`
  | (Depth['length'] extends 3
      ? never
      : {
          [P in ToOneName<T>]: `${P}.${GroupPath<RelatedEntity<T[P]>, [...Depth, P]>}`;
        }[ToOneName<T>]);

/** The part of a group's key for one path in `by`, nested as the path is. */
type KeyAt<T, Path> = Path extends `${infer Head extends keyof T & string}.${infer Rest}`
  ? {
      readonly [_ in Head]: Head extends RelationName<T>
        ? Nullable<KeyAt<RelatedEntity<T[Head]>, Rest>>
        : { readonly [_ in Rest]: number | null };
    }
  : { readonly [P in Path & keyof T]: T[P] };
/** Allows null in each property, since a related row may be absent. */
type Nullable<K> = { [P in keyof K]: K[P] | null };
/** Turns a union of types into their intersection. */
type Intersection<U> = (U extends unknown ? (part: U) => void : never) extends (
  whole: infer I,
) => void
  ? I
  : never;

/** A value of type `V` for the count, and for each of the aggregates `Name` of each column. */
type Figures<T, V, Name extends string = 'countDistinct' | 'sum' | 'avg' | 'min' | 'max'> = {
  count?: V;
} & {
  [F in Name]?: { [P in ColumnName<T>]?: V };
};

/** What an aggregate of a built-in type is compared with. */
type Figure = number | bigint | string | Date;

/**
 * What the minimum or maximum of a column of `V` is compared with. A `json` column has neither, so
 * a class with methods is taken for a custom type, which accepts only its own values.
 */
type Extreme<V> =
  MayBeConverted<V> extends true ? (HasMethod<V> extends true ? V : Figure | V) : Figure;

/**
 * A filter on the aggregates of a group, such as `{ count: { gt: 1 } }` or
 * `{ sum: { total: { gte: '10' } } }`. Combine filters with `and`, `or` and `not`.
 */
export type Having<T> = Figures<T, Comparison<Figure>, 'countDistinct' | 'sum' | 'avg'> & {
  [F in 'min' | 'max']?: { [P in ColumnName<T>]?: Comparison<Extreme<NonNullable<T[P]>>> };
} & {
  /** Matches the groups that match all of these filters. */
  and?: readonly Having<T>[];
  /** Matches the groups that match at least one of these filters. */
  or?: readonly Having<T>[];
  /** Matches the groups that do not match this filter. */
  not?: Having<T>;
};

/** The direction to sort groups in by a part of their key, nested as the key is. */
type KeyOrder = { readonly [step: string]: Direction | KeyOrder };

/** The options of `groupBy`: what to group by, what to compute, and which groups to return. */
export interface GroupOptions<T> extends AggregateOptions<T> {
  /** The columns, date parts or related columns whose values define a group. */
  by: readonly GroupPath<T>[];
  /** The filter that a group's aggregates must match. */
  having?: Having<T>;
  /**
   * The order of the groups, such as `[{ sum: { total: 'DESC' } }, { key: { country: 'ASC' } }]`.
   * The group's key breaks ties.
   */
  orderBy?: readonly (Figures<T, Direction> & { key?: KeyOrder })[];
  /** The largest number of groups to return. */
  limit?: number;
  /**
   * The number of groups to skip.
   *
   * @defaultValue 0
   */
  offset?: number;
}

/** One group in the result of `groupBy`, with its key and its aggregates. */
export interface Group<
  T,
  Options extends { by: readonly unknown[] } = GroupOptions<T>,
> extends Aggregate<T, Options> {
  /** The values that define the group, nested like the paths in `by`: `key.customer.country`. */
  readonly key: Intersection<KeyAt<T, Options['by'][number]>>;
  /** The same values as `key`, as a list in the order of `by`. */
  readonly keys: readonly unknown[];
}

/** What `deleteMany` deleted. */
export interface DeleteResult {
  /** The number of rows that matched, not counting cascades. */
  readonly count: number;
  /**
   * With `returning`, the deleted entities, and those deleted by cascades that the caller may read.
   * Otherwise it is empty.
   */
  readonly entities: object[];
}

/** The options for deleting one entity. */
export interface RemoveOptions {
  /**
   * Makes the call fail with a `CONFLICT` error unless the row's `@Version` column has this value.
   */
  readonly ifVersion?: number | null;
  /**
   * Whether to delete the row permanently even if the entity has a `@DeletedAt` column.
   *
   * @defaultValue false
   */
  readonly hard?: boolean;
}

/**
 * The rows of a bulk write: an array or any other iterable, which may be async.
 *
 * @inline
 */
export type Rows<T> = Iterable<T> | AsyncIterable<T>;

/** The old and new value of each edited column of an entity, by property name. */
export type Changes<T = unknown> = unknown extends T
  ? Record<string, { readonly old: unknown; readonly new: unknown }>
  : { [P in keyof T]?: { readonly old: T[P]; readonly new: T[P] } };

/**
 * The net effect of one commit on one row. It holds every column, including those that the caller
 * may not read.
 */
export interface ReportedChange {
  /** The entity class of the row. */
  readonly entity: EntityClass;
  /** What happened to the row. A soft delete is reported as an update. */
  readonly kind: 'insert' | 'update' | 'delete';
  /** The row's key, as an object of its key properties. */
  readonly key: Record<string, unknown>;
  /** The column values before the commit, or null for an insert. */
  readonly before: Record<string, unknown> | null;
  /** The column values after the commit, or null for a delete. */
  readonly after: Record<string, unknown> | null;
}

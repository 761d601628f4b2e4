import type { DatePart } from '../model/model';
import type { Collection, Ref } from '../model/relation-handles';
import type { ColumnName, Comparison, Direction, RelatedEntity, RelationName, Where } from '../model/where';

export type EntityState = 'added' | 'unchanged' | 'modified' | 'deleted' | 'detached';

/** The values of an entity's columns. */
export type Values<T> = { [P in ColumnName<T>]: T[P] };

/** What an entity is made or updated from: values, and related entities. */
export type EntityData<T> = Partial<Values<T>> & {
  [P in RelationName<T>]?: T[P] extends Collection<infer R> ? readonly R[] : T[P] extends Ref<infer R> ? R : never;
};

type NamesOf<T, V> = { [P in ColumnName<T>]: NonNullable<T[P]> extends V ? P : never }[ColumnName<T>];

/** Decimals are strings, so any string column passes here and is checked when the query runs. */
export type NumberName<T> = NamesOf<T, number | bigint | string>;

export interface UpdateOptions<T> {
  data?: EntityData<T>;
  increment?: { [P in NumberName<T>]?: NonNullable<T[P]> extends number ? number : number | bigint | string };
}

export interface ScopeOptions<T> {
  where?: Where<T>;
  withDeleted?: boolean;
}

export interface AggregateOptions<T> extends ScopeOptions<T> {
  countDistinct?: readonly ColumnName<T>[];
  sum?: readonly NumberName<T>[];
  avg?: readonly NumberName<T>[];
  min?: readonly ColumnName<T>[];
  max?: readonly ColumnName<T>[];
}

type Asked<T, Options, F extends string> = Options extends { [_ in F]: readonly (infer P)[] } ? P & keyof T : never;
/** `int` and `float` columns are both numbers: the sum of the first is a `bigint`. */
type Sum<V> = V extends number ? number | bigint : V;
type Average<V> = V extends number ? number : string;

export interface Aggregate<T, Options = AggregateOptions<T>> {
  readonly count: number;
  readonly countDistinct: { readonly [P in Asked<T, Options, 'countDistinct'>]: number };
  readonly sum: { readonly [P in Asked<T, Options, 'sum'>]: Sum<NonNullable<T[P]>> | null };
  readonly avg: { readonly [P in Asked<T, Options, 'avg'>]: Average<NonNullable<T[P]>> | null };
  readonly min: { readonly [P in Asked<T, Options, 'min'>]: T[P] | null };
  readonly max: { readonly [P in Asked<T, Options, 'max'>]: T[P] | null };
}

type ToOneName<T> = { [P in RelationName<T>]: T[P] extends { add: unknown } ? never : P }[RelationName<T>];

/** A column, a part of a date (`issuedAt.year`), or either along up to three to-one relations (`customer.country`). */
export type GroupPath<T, Depth extends unknown[] = []> =
  | ColumnName<T>
  | `${NamesOf<T, Date | string>}.${DatePart}`
  | (Depth['length'] extends 3
      ? never
      : { [P in ToOneName<T>]: `${P}.${GroupPath<RelatedEntity<T[P]>, [...Depth, P]>}` }[ToOneName<T>]);

type KeyAt<T, Path> = Path extends `${infer Head extends keyof T & string}.${infer Rest}`
  ? {
      readonly [_ in Head]: Head extends RelationName<T>
        ? Nullable<KeyAt<RelatedEntity<T[Head]>, Rest>>
        : { readonly [_ in Rest]: number | null };
    }
  : { readonly [P in Path & keyof T]: T[P] };
type Nullable<K> = { [P in keyof K]: K[P] | null };
type Intersection<U> = (U extends unknown ? (part: U) => void : never) extends (whole: infer I) => void ? I : never;

type Figures<T, V> = { count?: V } & {
  [F in 'countDistinct' | 'sum' | 'avg' | 'min' | 'max']?: { [P in ColumnName<T>]?: V };
};

export type Having<T> = Figures<T, Comparison<number | bigint | string | Date>> & {
  and?: readonly Having<T>[];
  or?: readonly Having<T>[];
  not?: Having<T>;
};

type KeyOrder = { readonly [step: string]: Direction | KeyOrder };

export interface GroupOptions<T> extends AggregateOptions<T> {
  by: readonly GroupPath<T>[];
  having?: Having<T>;
  orderBy?: readonly (Figures<T, Direction> & { key?: KeyOrder })[];
  limit?: number;
  offset?: number;
}

export interface Group<T, Options extends { by: readonly unknown[] } = GroupOptions<T>> extends Aggregate<T, Options> {
  readonly key: Intersection<KeyAt<T, Options['by'][number]>>;
  /** The same values, in the order of `by`. */
  readonly keys: readonly unknown[];
}

export interface DeleteResult {
  /** The rows that matched. */
  readonly count: number;
  /** With `returning`, those rows and the ones that their cascades deleted. */
  readonly entities: object[];
}

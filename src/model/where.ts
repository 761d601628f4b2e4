import type { Collection, Ref } from './relation-handles';

type Method = (...parameters: never[]) => unknown;
type Handle = { readonly isLoaded: boolean; load: Method };

/** The properties of an entity class that hold values. */
export type ColumnName<T> = {
  [P in keyof T]-?: NonNullable<T[P]> extends Handle | Method ? never : P;
}[keyof T] &
  string;

export type RelationName<T> = { [P in keyof T]-?: NonNullable<T[P]> extends Handle ? P : never }[keyof T] & string;

/** The entity class at the other end of a relation property. */
export type RelatedEntity<H> = H extends Collection<infer R> ? R : H extends Ref<infer R> ? NonNullable<R> : never;

export interface Comparison<V> {
  eq?: V | null;
  neq?: V | null;
  in?: readonly (V | null)[];
  notIn?: readonly (V | null)[];
  lt?: V;
  lte?: V;
  gt?: V;
  gte?: V;
  isNull?: boolean;
}

export interface TextComparison<V> extends Comparison<V> {
  contains?: string;
  startsWith?: string;
  endsWith?: string;
  ignoreCase?: boolean;
}

export interface ArrayComparison<V> {
  eq?: readonly V[] | null;
  neq?: readonly V[] | null;
  has?: V;
  isNull?: boolean;
}

/** With `path`, the operators apply to the string, number or boolean found there. */
export interface JsonComparison extends TextComparison<unknown> {
  path?: readonly (string | number)[];
}

export interface ListComparison<T> {
  some?: Where<T>;
  every?: Where<T>;
  none?: Where<T>;
  count?: Omit<Comparison<number>, 'isNull'>;
}

type ValueComparison<V> = [V] extends [string]
  ? TextComparison<V>
  : [V] extends [number | bigint | boolean | Date | Uint8Array]
    ? Comparison<V>
    : [V] extends [readonly (infer Item)[]]
      ? ArrayComparison<Item>
      : JsonComparison;

/** A filter: the same object as GraphQL's `where`. */
export type Where<T> = unknown extends T
  ? Record<string, unknown>
  : { [P in ColumnName<T>]?: ValueComparison<NonNullable<T[P]>> } & {
      [P in RelationName<T>]?: T[P] extends Collection<infer R> ? ListComparison<R> : Where<RelatedEntity<T[P]>> | null;
    } & { and?: readonly Where<T>[]; or?: readonly Where<T>[]; not?: Where<T>; all?: true };

export type Direction = 'ASC' | 'DESC';

/** Sorts by the number, string or boolean at a path inside a `json` column. */
export interface JsonOrder {
  path: readonly (string | number)[];
  direction?: Direction;
}

type ColumnOrder<V> = [V] extends [string | number | bigint | boolean | Date | Uint8Array] ? Direction : JsonOrder;

/** One term of an order: the same object as an item of GraphQL's `orderBy`. */
export type OrderBy<T> = unknown extends T
  ? Record<string, unknown>
  : { [P in ColumnName<T>]?: ColumnOrder<NonNullable<T[P]>> } & {
      [P in RelationName<T>]?: T[P] extends { add: Method } ? never : OrderBy<RelatedEntity<T[P]>>;
    };

export interface ListOptions<T> {
  where?: Where<T>;
  orderBy?: readonly OrderBy<T>[];
  limit?: number;
  offset?: number;
  withDeleted?: boolean;
}

import type { ColumnModel, DirectRelation, Row } from '../model/model';
import { tupleOf } from '../model/values/identity';
import type { ArrayComparison, Comparison, TextComparison } from '../model/where';

/** A comparison: equal, less than, less than or equal, greater than, or greater than or equal. */
export type Comparator = 'eq' | 'lt' | 'lte' | 'gt' | 'gte';

/**
 * A parsed condition on a row, as a store receives it. Unlike in SQL it is always true or false:
 * every test but `null` is false for a null value, and `not` is the exact opposite of its filter.
 * Operands are in canonical form and never null, but may be longer or more precise than the column
 * can hold.
 *
 * - `and` and `or` combine filters. An empty `and` matches every row, and an empty `or` none.
 * - `null` tests for null, and `compare` compares a column with a value.
 * - `in` tests whether the columns equal one of any number of tuples.
 * - `text` matches literal text. With `ignoreCase`, both sides go through `foldCase` first.
 * - `has` tests whether an array contains a value.
 * - `related` tests whether some related row matches, or with `count`, how many do.
 */
export type Filter =
  | { readonly kind: 'and' | 'or'; readonly filters: readonly Filter[] }
  | { readonly kind: 'not'; readonly filter: Filter }
  | { readonly kind: 'null'; readonly column: ColumnModel }
  | {
      readonly kind: 'compare';
      readonly column: ColumnModel;
      readonly operator: Comparator;
      readonly value: unknown;
    }
  /** There may be any number of tuples. */
  | {
      readonly kind: 'in';
      readonly columns: readonly ColumnModel[];
      readonly tuples: readonly (readonly unknown[])[];
    }
  /** Literal text. `ignoreCase` compares both sides after `foldCase`. */
  | {
      readonly kind: 'text';
      readonly column: ColumnModel;
      readonly operator: 'equals' | 'contains' | 'startsWith' | 'endsWith';
      readonly text: string;
      readonly ignoreCase: boolean;
    }
  | { readonly kind: 'has'; readonly column: ColumnModel; readonly value: unknown }
  /** Some related row matches; or, with `count`, the number that match compares so. */
  | {
      readonly kind: 'related';
      readonly relation: DirectRelation;
      readonly filter: Filter;
      readonly count?: { readonly operator: Comparator; readonly value: number };
    };

export type TextFilter = Extract<Filter, { kind: 'text' }>;

/** The operators that a part of `Where` has beyond those of every column. */
type AddedBy<Conditions> = Exclude<keyof Conditions, keyof Comparison<unknown> | 'ignoreCase'>;

/** Fails to compile until `Filter` has a node for each operator that was added to `Where`. */
type CarriedBy<Carried, Name extends Carried> = Name;

/** Every table of text operators is keyed by this type. */
export type TextOperator = CarriedBy<
  TextFilter['operator'],
  'equals' | AddedBy<TextComparison<unknown>>
>;

/** Each array operator is a kind of node. Every table of array operators is keyed by this type. */
export type ArrayOperator = CarriedBy<Filter['kind'], AddedBy<ArrayComparison<unknown>>>;

/** A condition that a store may or may not support. */
export type OperatorFilter = Extract<Filter, { kind: 'text' | ArrayOperator }>;

export const EVERYTHING: Filter = { kind: 'and', filters: [] };
export const NOTHING: Filter = { kind: 'or', filters: [] };

export function isEverything(filter: Filter): boolean {
  return filter.kind === 'and' && filter.filters.length === 0;
}

export function isNothing(filter: Filter): boolean {
  return filter.kind === 'or' && filter.filters.length === 0;
}

export function conjuncts(filter: Filter): readonly Filter[] {
  return filter.kind === 'and' ? filter.filters : [filter];
}

export function and(filters: readonly Filter[]): Filter {
  const parts: Filter[] = [];
  for (const filter of filters) {
    for (const part of conjuncts(filter)) parts.push(part);
  }
  if (parts.some(isNothing)) return NOTHING;
  return parts.length === 1 ? (parts[0] as Filter) : { kind: 'and', filters: parts };
}

export function or(filters: readonly Filter[]): Filter {
  const parts: Filter[] = [];
  for (const filter of filters) {
    const alternatives = filter.kind === 'or' ? filter.filters : [filter];
    for (const part of alternatives) parts.push(part);
  }
  if (parts.some(isEverything)) return EVERYTHING;
  return parts.length === 1 ? (parts[0] as Filter) : { kind: 'or', filters: parts };
}

export function not(filter: Filter): Filter {
  if (isEverything(filter)) return NOTHING;
  if (isNothing(filter)) return EVERYTHING;
  return filter.kind === 'not' ? filter.filter : { kind: 'not', filter };
}

export function oneOf(
  columns: readonly ColumnModel[],
  tuples: readonly (readonly unknown[])[],
): Filter {
  return tuples.length === 0 ? NOTHING : { kind: 'in', columns, tuples };
}

/** Matches the rows whose `columns` equal those of one of `rows`. */
export function sameAs(columns: readonly ColumnModel[], rows: readonly Row[]): Filter {
  return oneOf(
    columns,
    rows.map((row) => tupleOf(columns, row)),
  );
}

/**
 * Converts text to lower case as filters with `ignoreCase` do: by Unicode's simple mapping, one
 * code point at a time, like SQL databases.
 */
export function foldCase(text: string): string {
  return text.replaceAll('İ', 'i').replaceAll('Σ', 'σ').toLowerCase();
}

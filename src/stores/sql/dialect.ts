import type { ColumnModel, EntityModel } from '../../model/model';
import type { Comparator, Filter } from '../../query/filter';
import type { RowLock } from '../../query/reader';
import type { TableName } from '../structure';
import type { Write } from '../transaction';
import type { Parameters } from './parameters';

export type TextFilter = Extract<Filter, { kind: 'text' }>;
export type Tuples = readonly (readonly unknown[])[];

/** How one column's values travel and compare. `sql` is the column as a statement names it. No value here is null. */
export interface ColumnCodec {
  /** The parameter that stores a canonical value. */
  encode(value: unknown): unknown;
  /** The canonical value for what the driver gives for `selected` or `equatable`. Left out when they are the same. */
  readonly decode?: (raw: never) => unknown;
  selected?(sql: string): string;
  /** An expression that is equal exactly when the values are. */
  equatable(sql: string): string;
  sortable(sql: string): string;
  /** `value` may be longer or finer than the column can hold. */
  compare(sql: string, operator: Comparator, value: unknown, parameters: Parameters): string;
  isNull?(sql: string): string;
  /** The database works the value out, so writes leave it alone. */
  readonly readOnly?: boolean;
}

export interface Operand {
  readonly column: ColumnModel;
  readonly sql: string;
}

export interface Selection {
  readonly sql: string;
  readonly decode?: (raw: never) => unknown;
}

/**
 * What SQL databases spell differently. A dialect knows the tables as they were when it was made, and is replaced when
 * they change. Conditions may be null where the filter is false.
 */
export interface SqlDialect {
  /** `$1` may be used twice and in any order; `?` is positional. */
  readonly placeholder: '$1' | '?';
  readonly maxParameters: number;
  /** Goes before `VALUES` in an insert. */
  readonly insertModifier?: string;
  quote(name: string): string;
  table(table: TableName): string;
  codec(column: ColumnModel): ColumnCodec;
  /** Whether its table has a trigger, or the like, that can change a row as it is written. */
  hasTriggers?(entity: EntityModel): boolean;
  /** Membership in any number of tuples, of columns that are not arrays. */
  oneOf(operands: readonly Operand[], tuples: Tuples, parameters: Parameters): string;
  /** Whether `oneOf` takes a single `json` column too. */
  readonly listsJson: boolean;
  /** Whether a text is, after `foldCase`, one of any number that are folded already. */
  foldedOneOf(operand: Operand, texts: readonly string[], parameters: Parameters): string;
  text(filter: TextFilter, sql: string, parameters: Parameters): string;
  has(operand: Operand, value: unknown, parameters: Parameters): string;
  /** Null last ascending and first descending. */
  orderTerm(sql: string, descending: boolean, nullable: boolean): string;
  /** The `LIMIT` that sets none, for use with an offset. */
  readonly noLimit: string;
  /** Ends a `SELECT`, locking the rows of one alias. Empty where a transaction holds the whole database. */
  lock(lock: RowLock, alias: string): string;
  /** Gives values as `Group` describes them. */
  measure(name: 'sum' | 'min' | 'max', operand: Operand): Selection;
  /** The expression of a derived column that the store `computes`. */
  derived(column: ColumnModel, sqlOf: (stored: ColumnModel) => string, parameters: Parameters): string;
  /** Where `LATERAL` exists: a subquery of the distinct tuples, with the columns `c0`, `c1` and so on. */
  tupleTable?(columns: readonly ColumnModel[], tuples: Tuples, parameters: Parameters): string;
  /** Where a statement for each row is slow: one for updates of distinct rows that change and expect the same columns. */
  joinedUpdate?(writes: readonly Write[], parameters: Parameters): string | undefined;
  /** Where lists can be nested: a selected value as the text that its codec decodes. */
  asText?(sql: string, column: ColumnModel): string;
}

export const OPERATORS: Readonly<Record<Comparator, string>> = { eq: '=', lt: '<', lte: '<=', gt: '>', gte: '>=' };

export function doubleQuoted(name: string): string {
  return `"${name.includes('"') ? name.replaceAll('"', '""') : name}"`;
}

export function singleQuoted(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

export function quotedList(names: readonly string[]): string {
  return names.map(doubleQuoted).join(', ');
}

export function unchanged<T>(value: T): T {
  return value;
}

/** Remembers a function's answer for each object. */
export function memoized<K extends object, V>(make: (key: K) => V): (key: K) => V {
  const known = new WeakMap<K, V>();
  return (key) => {
    let value = known.get(key);
    if (value === undefined) known.set(key, (value = make(key)));
    return value;
  };
}

import type { ColumnModel, ColumnType, DatePart, ValueType } from '../model';

/** The options of a column that only some types accept. */
export const TYPE_OPTIONS = ['precision', 'scale', 'values', 'maxLength', 'min', 'max'] as const;
export type TypeOption = (typeof TYPE_OPTIONS)[number];

/**
 * `equality` is `eq`, `neq`, `in` and `notIn`. `range` is `lt` to `gte`. `text` is `contains` and
 * its like. `path` applies the other three to a value inside a document. Every type has `isNull`.
 */
export type OperatorFamily = 'equality' | 'range' | 'text' | 'path';

export type AggregateName = 'countDistinct' | 'sum' | 'avg' | 'min' | 'max';

/** What a numeric type adds. Formulas, increments and sums take only types that have it. */
export interface Arithmetic<Value> {
  readonly kind: 'integer' | 'float' | 'decimal';
  /** The most digits that a value of an integer type has. */
  readonly digits?: number;
  add(left: Value, right: Value): Value;
}

/** How a generated key gets its value: from a counter in the store, or as a time-ordered UUID. */
export type KeyGeneration<Value> =
  | { readonly kind: 'counter'; readonly largest: bigint; fromCount(count: bigint): Value }
  | { readonly kind: 'uuid' };

/** `Then` for a canonical form that is a string, a number or a boolean, and otherwise `Else`. */
type IfJsonScalar<Value, Then, Else> = Value extends string | number | boolean ? Then : Else;

/**
 * Everything about a built-in column type that depends on no store and no file format. `Value` is
 * its canonical form. The methods take one value, never null or a list: the functions in
 * `../values` deal with those.
 */
export interface BuiltInType<Value = unknown> {
  /** Completes "must be …" in the error for an input of another type. */
  readonly expected: string;
  /**
   * The canonical form of a value or of its JSON form, sharing nothing with the input. It returns
   * `undefined` when the input is not of this type.
   */
  coerce(input: unknown, type: ValueType): Value | undefined;

  readonly options: readonly TypeOption[];
  /** The scale of a column that declares none. */
  impliedScale?(precision: number | undefined): number | undefined;
  /** What is wrong with a column's options, beyond the rules that all types share. */
  checkOptions?(column: ColumnModel): string | undefined;
  /** Explains why a value does not fit a column's size, as a phrase to follow the column's name. */
  checkSize?(value: Value, column: ColumnModel): string | undefined;
  /** Drops the part of a value that is finer than the column keeps. */
  truncate?(value: Value, column: ValueType): Value;
  /** Formats a value at this column's scale. Only a type whose form depends on the scale has it. */
  rescale?(value: Value, column: ValueType): Value;

  /** The order that every store must keep. */
  compare(left: Value, right: Value): number;
  /** Text that is equal exactly when the values are equal. Commas may appear only inside quotes. */
  identify(value: Value): string;
  /** Reverses `identify`. */
  fromIdentity(id: string, type: ValueType): Value;
  /** A value that can be edited in place without touching the original. */
  copy(value: Value): Value;
  /** Whether a value's size is fixed, is bounded by the column's `maxLength`, or has no bound. */
  readonly size: 'fixed' | 'maxLength' | 'unbounded';

  /**
   * The lossless JSON form, which stored formats use, so it can never change. A canonical string,
   * number or boolean must be its own JSON form, because `toJsonValue` returns those as they are.
   * To show one differently, use the scalar's `serialize` in GraphQL and `FILE_TYPES` in files.
   */
  toJson(value: Value): IfJsonScalar<Value, Value, unknown>;
  /** Reverses `toJson`, and checks nothing. */
  fromJson(json: unknown): Value;
  /** Whether `toJson` returns the value itself, and so takes no memory. */
  readonly isOwnJson: IfJsonScalar<Value, true, boolean>;
  /** The form that people read, in a CSV cell or a message. No store may keep it. */
  toText(value: Value): string;

  readonly operators: readonly OperatorFamily[];
  /** The aggregates that the API offers, each with the type of its result. */
  readonly aggregates: Readonly<Partial<Record<AggregateName, ColumnType>>>;
  /** The parts that rows can be grouped by. A type that has any is sharded by period. */
  readonly dateParts: readonly DatePart[];
  /**
   * A value in the period of the last moment before this one. With it, `lt` can skip one more
   * shard.
   */
  justBefore?(value: Value): Value;
  readonly arithmetic: Arithmetic<Value> | undefined;
  readonly generation: KeyGeneration<Value> | undefined;
  /** Whether it can be a key, be indexed and choose a shard. */
  readonly canBeKey: boolean;
  /** Whether rows can be sorted and grouped by the whole value. */
  readonly isOrdered: boolean;
  /** Whether equal values are `===`, even when they come from different columns. */
  readonly isPrimitive: boolean;
}

import type { GraphQLScalarType } from 'graphql';
import type { ColumnType } from './model';

/** The column options that a type can set for all of its columns. A column's own options win. */
export interface TypeDefaults<Member extends string = string> {
  /** The digits of a `decimal`, or 6 for a `timestamp` that keeps microseconds. */
  readonly precision?: number;
  /** The digits of a `decimal` after the point. */
  readonly scale?: number;
  /** The greatest length of a `string` or of `bytes`. */
  readonly maxLength?: number;
  /** The smallest stored value allowed. */
  readonly min?: number | bigint | string | Date;
  /** The largest stored value allowed. */
  readonly max?: number | bigint | string | Date;
  /** The strings that an `enum` can hold. */
  readonly values?: readonly Member[];
  /** The database's own type, by kind of store, such as `{ postgres: 'citext' }`. */
  readonly nativeType?: Readonly<Record<string, string>>;
}

/**
 * A column type of your own, as `defineType` returns it. `Value` is the type of the properties that
 * use it.
 */
export interface CustomType<Value = unknown> {
  /** The name of the type, and of its generated GraphQL scalar. */
  readonly name: string;
  /** The built-in type that the stores hold. */
  readonly storedAs: ColumnType;
  /** Describes the generated GraphQL scalar. */
  readonly description?: string;
  /** The GraphQL scalar that was given in place of a generated one. */
  readonly scalar?: GraphQLScalarType;
  /** The options of its columns, unless they set their own. */
  readonly defaults: TypeDefaults;
  /** Checks a value before it is written. */
  validate?(value: Value): boolean | string | undefined | void;
  /** Converts the application's value to the stored one. */
  toStored?(value: Value): unknown;
  /** Converts a stored value to the application's. */
  fromStored?(stored: unknown): Value;
}

// The symbol is shared, so that a type is recognised even if a loader evaluates this module twice.
export const CUSTOM_TYPE = Symbol.for('storeweave.customType');

export function isCustomType(value: unknown): value is CustomType {
  return typeof value === 'object' && value !== null && CUSTOM_TYPE in value;
}

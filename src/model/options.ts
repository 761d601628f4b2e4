import type { ColumnAccess, EntityAccess } from './access';
import type { CustomType } from './custom-type';
import type { ColumnType, OperationName, ReferenceAction, ShardRule } from './model';

/** The TypeScript type of each built-in column type. */
interface ScalarTypes<Member> {
  /** Any Unicode text without U+0000. */
  string: string;
  /** True or false. */
  boolean: boolean;
  /** A 32-bit integer. */
  int: number;
  /** A finite double-precision number. */
  float: number;
  /** A 64-bit integer. */
  bigint: bigint;
  /** An exact decimal number, such as `'12.50'`. */
  decimal: string;
  /** A hyphenated UUID in lower case. */
  uuid: string;
  /** An instant in the years 1 to 9999. */
  timestamp: Date;
  /** A calendar day, such as `'2021-01-01'`. */
  date: string;
  /** A time of day, such as `'13:45:00'`. */
  time: string;
  /** Any JSON value. */
  json: unknown;
  /** Binary data. */
  bytes: Uint8Array;
  /** One of the strings that the column lists. */
  enum: Member;
}

/** The TypeScript type of one value of a column type. For an `enum` it is the union `Member`. */
type ScalarOf<Type extends ColumnType | CustomType, Member> = Type extends ColumnType
  ? ScalarTypes<Member>[Type]
  : Type extends CustomType<infer Value>
    ? Value
    : never;

/** The TypeScript type of the values in a column of the given column type. */
export type ColumnValue<
  Type extends ColumnType | CustomType,
  IsArray = false,
  Member = string,
> = IsArray extends true ? ScalarOf<Type, Member>[] : ScalarOf<Type, Member>;

/** The options of `@Entity`. */
export interface EntityOptions<T = unknown> {
  /**
   * The name of the store that holds the rows, from the configuration's `stores`. It may be left
   * out if there is only one store.
   */
  store?: string;
  /**
   * The name of the table or collection.
   *
   * @defaultValue The class's name in snake_case
   */
  name?: string;
  /** The database schema that the table is in, for a store that has schemas. */
  schema?: string;
  /**
   * The plural of the class's name, from which GraphQL's list fields are named.
   *
   * @defaultValue The English plural, or the name followed by `List` if the plural is the same
   */
  plural?: string;
  /** The description of the entity's type in the GraphQL schema. */
  description?: string;
  /**
   * Who may read and write the rows. `'public'` allows everyone. Without it, `storeweave dev`
   * treats the entity as public with a warning, and `storeweave serve` refuses to start.
   */
  access?: 'public' | EntityAccess<T>;
  /**
   * Unique constraints, each a list of property names. Rows with a null in one of the columns never
   * collide.
   */
  unique?: readonly (readonly string[])[];
  /**
   * Indexes, each a list of property names. Keys, unique columns and references are indexed
   * already.
   */
  indexes?: readonly (readonly string[])[];
  /** The table's previous name, so that a migration renames it instead of dropping it. */
  oldName?: string;
  /**
   * Whether migrations create and alter the table. Set it to false for a view, or for a table that
   * another program owns.
   *
   * @defaultValue true
   */
  managed?: boolean;
  /**
   * Whether rows can only be inserted, and never updated or deleted.
   *
   * @defaultValue false
   */
  appendOnly?: boolean;
  /**
   * Whether all writes to the entity are rejected.
   *
   * @defaultValue false
   */
  readOnly?: boolean;
  /**
   * The number of seconds after its last write at which a row expires. Expiry runs no `onDelete`
   * action. In a SQL store, the entity needs an `@UpdatedAt` column.
   */
  ttl?: number;
  /** Splits the rows over several tables by the value of one column. */
  shard?: {
    /** The property that decides which shard a row is in. It cannot be nullable. */
    by: string;
    /**
     * What one shard holds: a year, month or day of a date or timestamp, or one value of another
     * type.
     *
     * @defaultValue `'month'` for a date or timestamp, and otherwise `'value'`
     */
    every?: ShardRule['every'];
    /**
     * The largest number of shards that writes may create.
     *
     * @defaultValue 400
     */
    limit?: number;
  };
  /**
   * Whether each change to a row is recorded in the change feed, which subscriptions need.
   *
   * @defaultValue false
   */
  changes?: boolean;
  /**
   * Turns generated GraphQL operations off with `false`, or renames them with a string:
   * `{ deleteMany: false, list: 'allBooks' }`.
   */
  operations?: Partial<Record<OperationName, string | false>>;
}

/** How a column or relation appears in the GraphQL schema. */
export interface FieldOptions {
  /** The description of the field in the GraphQL schema. */
  description?: string;
  /** Marks the GraphQL field as deprecated. A string is shown as the reason. */
  deprecated?: string | boolean;
  /**
   * Whether to leave the field out of the GraphQL schema. Your own code can still use it.
   *
   * @defaultValue false
   */
  hidden?: boolean;
}

/**
 * The options that every stored column has, including those that Storeweave fills in, such as
 * `@Version` and `@CreatedAt`.
 */
export interface RoleOptions extends FieldOptions {
  /**
   * The name of the column in the store.
   *
   * @defaultValue The property's name in snake_case
   */
  name?: string;
  /**
   * Whether to index the column. A `json` or array column cannot be indexed.
   *
   * @defaultValue false, but true for `@Tenant`
   */
  index?: boolean;
  /** Who may read and write this column, on top of the entity's rules. */
  access?: ColumnAccess;
  /** The column's previous name, so that a migration renames it instead of dropping it. */
  oldName?: string;
  /** The database's own type for the column, by kind of store: `{ postgres: 'citext' }`. */
  nativeType?: Readonly<Record<string, string>>;
  /**
   * For a `decimal`, the total number of digits, from 1 to 65. For a `timestamp`, 3 to keep
   * milliseconds (the default) or 6 to keep microseconds.
   */
  precision?: number;
}

/**
 * The options of `@Column`. A value that breaks one of the rules here causes a `BAD_USER_INPUT`
 * error.
 */
export interface ColumnOptions<
  Type extends ColumnType | CustomType = ColumnType,
  Nullable extends boolean = boolean,
  IsArray extends boolean = boolean,
  Member extends string = string,
> extends RoleOptions {
  /**
   * Whether the column can hold null.
   *
   * @defaultValue false
   */
  nullable?: Nullable;
  /**
   * Whether the column holds a list of values of its type. The items cannot be null.
   *
   * @defaultValue false
   */
  array?: IsArray;
  /** The strings that an `enum` column can hold. An `enum` column requires it. */
  values?: readonly Member[];
  /** The value of a new row that is given none, or a function that is called for each such row. */
  default?: NoInfer<
    ColumnValue<Type, IsArray, Member> | null | (() => ColumnValue<Type, IsArray, Member> | null)
  >;
  /**
   * Whether no two rows may hold the same value, apart from null. A `json` or array column cannot
   * be unique.
   *
   * @defaultValue false
   */
  unique?: boolean;
  /**
   * For a `decimal`, the number of digits after the point. A value with more is rejected, not
   * rounded.
   */
  scale?: number;
  /** The smallest value allowed, for a number, date, time or timestamp. */
  min?: number | bigint | string | Date;
  /** The largest value allowed, for a number, date, time or timestamp. */
  max?: number | bigint | string | Date;
  /**
   * The greatest length allowed: in Unicode code points for a `string`, and in bytes for `bytes`.
   */
  maxLength?: number;
  /**
   * Checks each value before it is written. Return false, or a string with the reason, to reject
   * it. It is not called for null.
   */
  validate?(
    value: NoInfer<ColumnValue<Type, IsArray, Member>>,
  ): boolean | string | undefined | void;
}

/** The options of `@Key`. A key is never nullable or an array. */
export interface KeyOptions<
  Type extends ColumnType | CustomType = ColumnType,
  Member extends string = string,
> extends Omit<ColumnOptions<Type, false, false, Member>, 'nullable' | 'array'> {
  /**
   * Whether Storeweave generates the key of a new row that is given none: a rising integer for
   * `int` and `bigint`, and a time-ordered UUID for `uuid` and `string`.
   *
   * @defaultValue false
   */
  generated?: boolean;
  /**
   * Makes this part of a composite key a Cassandra clustering column, which sorts the rows of one
   * partition in this direction. The parts before it form the partition key.
   */
  clustering?: 'asc' | 'desc';
}

/** The options of `@Computed`. */
export interface ComputedOptions extends FieldOptions {
  /**
   * The number of decimal places that a `decimal` result is rounded to.
   *
   * @defaultValue 12
   */
  scale?: number;
}

/**
 * How a computed column is calculated: arithmetic over the row's properties, such as
 * `'price * (1 - discount)'`, or a `path` into the `json` column named in `from`. A null operand or
 * a division by zero makes the result null.
 */
export type Formula = string | { from: string; path: readonly (string | number)[] };

/**
 * The name of a property, or a list of names for a composite key.
 *
 * @inline
 */
export type PropertyList = string | readonly string[];

/** The options of `@OneToMany`. */
export interface OneToManyOptions extends FieldOptions {
  /**
   * The property that holds the key of the row referred to, or the properties of a composite key in
   * the key's order. They are indexed automatically.
   */
  by: PropertyList;
}

/** The options of `@ManyToOne`. */
export interface ManyToOneOptions extends OneToManyOptions {
  /**
   * What happens to this row when the row that it refers to is deleted.
   *
   * @defaultValue `'restrict'`
   */
  onDelete?: ReferenceAction;
  /**
   * What happens to this row when the key of the row that it refers to changes.
   *
   * @defaultValue `'restrict'`, or `'ignore'` if that is the `onDelete` action
   */
  onUpdate?: ReferenceAction;
}

/** The options of `@OneToOne`. `onDelete` and `onUpdate` belong on the side that holds `by`. */
export interface OneToOneOptions extends ManyToOneOptions {
  /**
   * Says that `by` names properties of the target, not of this entity. It is needed only if both
   * have properties of that name.
   */
  inverse?: boolean;
}

/**
 * The options of `@ManyToMany`: either `through`, `by` and `to` for a link entity of your own, or
 * `link`, `store` and `inverse` for a link table that Storeweave creates.
 */
export interface ManyToManyOptions extends FieldOptions {
  /** A function that returns your own link entity. Without it, Storeweave creates a link table. */
  through?: () => new (...parameters: never[]) => object;
  /** The properties of the `through` entity that hold this entity's key. */
  by?: PropertyList;
  /** The properties of the `through` entity that hold the target's key. */
  to?: PropertyList;
  /**
   * The name of the link table that Storeweave creates. Two relations with the same name are the
   * two sides of one link.
   *
   * @defaultValue The two tables' names in alphabetical order, such as `book_tag`
   */
  link?: string;
  /**
   * The store of the link table that Storeweave creates.
   *
   * @defaultValue The store of the table that comes first alphabetically
   */
  store?: string;
  /**
   * Marks the second side of a link from an entity to itself, such as `followers` beside `follows`.
   */
  inverse?: boolean;
}

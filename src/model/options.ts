import type { ColumnAccess, EntityAccess } from './access';
import type { ColumnType, OperationName, ReferenceAction, ShardRule } from './model';

interface ScalarTypes {
  string: string;
  boolean: boolean;
  int: number;
  float: number;
  bigint: bigint;
  decimal: string;
  uuid: string;
  timestamp: Date;
  date: string;
  time: string;
  json: unknown;
  bytes: Uint8Array;
}

type ScalarOf<Type extends ColumnType, Member> = Type extends keyof ScalarTypes ? ScalarTypes[Type] : Member;

/** The TypeScript type of a column's values. */
export type ColumnValue<Type extends ColumnType, IsArray = false, Member = string> = IsArray extends true
  ? ScalarOf<Type, Member>[]
  : ScalarOf<Type, Member>;

export interface EntityOptions<T = unknown> {
  /** A name in the configuration's `stores`. It may be left out when there is only one. */
  store?: string;
  /** The table or collection. By default, the class's name in snake_case. */
  name?: string;
  schema?: string;
  plural?: string;
  description?: string;
  access?: 'public' | EntityAccess<T>;
  unique?: readonly (readonly string[])[];
  indexes?: readonly (readonly string[])[];
  /** What the table was called, so that a migration renames it. */
  oldName?: string;
  /** False for a view, or a table that migrations must leave alone. */
  managed?: boolean;
  /** Rows are never updated or deleted. */
  appendOnly?: boolean;
  /** Rows are never written at all. */
  readOnly?: boolean;
  /** Seconds that a row lives after its last write. */
  ttl?: number;
  /** Splits the rows over tables by a column. `every` is `month` for a date or timestamp, and `value` otherwise. */
  shard?: { by: string; every?: ShardRule['every']; limit?: number };
  /** Records each change in the change feed, which opens the entity to subscriptions. */
  changes?: boolean;
  /** `false` switches a generated operation off, and a string renames it. */
  operations?: Partial<Record<OperationName, string | false>>;
}

export interface FieldOptions {
  description?: string;
  /** The reason, or true. */
  deprecated?: string | boolean;
  /** Absent from GraphQL. */
  hidden?: boolean;
}

export interface RoleOptions extends FieldOptions {
  /** The name in the store. By default, the property's name in snake_case. */
  name?: string;
  index?: boolean;
  access?: ColumnAccess;
  /** What the column was called, so that a migration renames it. */
  oldName?: string;
  /** The database's own type, by kind of store: `{ postgres: 'citext' }`. */
  nativeType?: Readonly<Record<string, string>>;
  /** Digits of a decimal; 6 on a timestamp keeps microseconds. */
  precision?: number;
}

export interface ColumnOptions<
  Type extends ColumnType = ColumnType,
  Nullable extends boolean = boolean,
  IsArray extends boolean = boolean,
  Member extends string = string,
> extends RoleOptions {
  nullable?: Nullable;
  array?: IsArray;
  values?: readonly Member[];
  /** Used when a new row has no value. */
  default?: NoInfer<ColumnValue<Type, IsArray, Member> | null | (() => ColumnValue<Type, IsArray, Member> | null)>;
  unique?: boolean;
  scale?: number;
  min?: number | bigint | string | Date;
  max?: number | bigint | string | Date;
  maxLength?: number;
  /** Refuses a value by returning false, or the reason. It is not called for null. */
  validate?(value: NoInfer<ColumnValue<Type, IsArray, Member>>): boolean | string | undefined | void;
}

export interface KeyOptions<Type extends ColumnType = ColumnType, Member extends string = string> extends Omit<
  ColumnOptions<Type, false, false, Member>,
  'nullable' | 'array'
> {
  /** Time-ordered UUIDs or rising integers. A caller may still give the key. */
  generated?: boolean;
  /** Marks the part of a composite key that orders the rows of one Cassandra partition. */
  clustering?: 'asc' | 'desc';
}

export interface ComputedOptions extends FieldOptions {
  /** The places that a decimal is rounded to. */
  scale?: number;
}

/** Arithmetic over the row's properties, such as `price * (1 - discount)`, or a path into a JSON column. */
export type Formula = string | { from: string; path: readonly (string | number)[] };

export type PropertyList = string | readonly string[];

export interface OneToManyOptions extends FieldOptions {
  /** The property, or properties, that hold the key of the row referred to. */
  by: PropertyList;
}

export interface ManyToOneOptions extends OneToManyOptions {
  onDelete?: ReferenceAction;
  onUpdate?: ReferenceAction;
}

export interface OneToOneOptions extends ManyToOneOptions {
  /** Says that `by` is the other entity's property. Needed only when both have a property of that name. */
  inverse?: boolean;
}

export interface ManyToManyOptions extends FieldOptions {
  /** The link entity. Without it, the link is made for you. */
  through?: () => new (...parameters: never[]) => object;
  /** The link's properties that refer to this entity. */
  by?: PropertyList;
  /** The link's properties that refer to the other entity. */
  to?: PropertyList;
  /** The table of a link that is made for you. Relations with the same one are its two sides. */
  link?: string;
  /** The store of a link that is made for you. */
  store?: string;
  /** Marks the second side of a made link from an entity to itself. */
  inverse?: boolean;
}

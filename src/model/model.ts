import type { ColumnAccess, EntityAccess } from './access';
import type { CustomType } from './custom-type';

/** A class that was made an entity with `@Entity` or `defineEntity`. */
export type EntityClass<T extends object = object> = new (...parameters: never[]) => T;

/**
 * The type of a column. In TypeScript, `int` (32 bits) and `float` are numbers, `bigint` (64 bits)
 * is a `bigint`, `timestamp` is a `Date`, `bytes` is a `Uint8Array`, `json` is any JSON value, and
 * `decimal`, `uuid`, `date`, `time` and `enum` are strings.
 */
export type ColumnType =
  | 'string'
  | 'boolean'
  | 'int'
  | 'float'
  | 'bigint'
  | 'decimal'
  | 'uuid'
  | 'timestamp'
  | 'date'
  | 'time'
  | 'json'
  | 'bytes'
  | 'enum';

/**
 * The values of one row by property name, each in the canonical form of its column type.
 *
 * - A `decimal` is a string with no exponent, at the column's scale.
 * - A `uuid` is a string in lower case.
 * - A `date` is `YYYY-MM-DD`.
 * - A `time` is `HH:MM:SS`, with up to six fraction digits and no trailing zeros.
 * - A `timestamp` is a `Date`, or a subclass of it when it has microseconds.
 * - A `bytes` value is a `Uint8Array`.
 * - The absence of a value is `null`, never `undefined`.
 */
export type Row = Record<string, unknown>;

/** The part of a column's description that is needed to read, write and compare its values. */
export interface ValueType {
  /** The type of the value, or of each item if it is an array. */
  readonly type: ColumnType;
  /** Whether the value is a list of items of that type. */
  readonly array?: boolean;
  /**
   * The total number of digits of a `decimal`, or the fraction digits of a `timestamp`, which has 3
   * unless this says 6.
   */
  readonly precision?: number;
  /**
   * The number of digits after the point of a `decimal`. Without it, trailing zeros are dropped.
   */
  readonly scale?: number;
  /** The strings that an `enum` can hold. */
  readonly values?: readonly string[];
}

/** The purpose of a column that Storeweave fills in. Each has a decorator, such as `@Version`. */
export type ColumnRole =
  'version' | 'createdAt' | 'updatedAt' | 'createdBy' | 'updatedBy' | 'deletedAt' | 'tenant';

/** A part of a date or timestamp to group by, in UTC. `dayOfWeek` is 1 for Monday. */
export type DatePart = 'year' | 'quarter' | 'month' | 'day' | 'hour' | 'dayOfWeek';

/**
 * The parsed formula of a value that is calculated from its row. A null operand or a division by
 * zero makes the result null.
 *
 * - `column` is the value of a column, and `number` is a constant.
 * - `arithmetic` applies an operator to two expressions.
 * - `path` is the value at a path in a `json` column, or null if that is not of the expected type.
 * - `datePart` is a part of a date or timestamp, in UTC.
 */
export type Expression =
  | { readonly kind: 'column'; readonly column: ColumnModel }
  | { readonly kind: 'number'; readonly value: string }
  | {
      readonly kind: 'arithmetic';
      readonly operator: '+' | '-' | '*' | '/';
      readonly left: Expression;
      readonly right: Expression;
    }
  /** Null unless the JSON value found there has the derived column's type. */
  | {
      readonly kind: 'path';
      readonly column: ColumnModel;
      readonly path: readonly (string | number)[];
    }
  /** In UTC. Monday is day 1 of the week. */
  | { readonly kind: 'datePart'; readonly column: ColumnModel; readonly part: DatePart };

/** A column as a store sees it, after its options have been checked and defaults filled in. */
export interface ColumnModel extends ValueType {
  /** The entity that the column belongs to. */
  readonly entity: EntityModel;
  /** The name of the class's property, which is also the column's key in a `Row`. */
  readonly property: string;
  /** The name of the column in the store. */
  readonly name: string;
  /** Whether the column can hold null. */
  readonly nullable: boolean;
  /** Whether the column is part of the primary key. */
  readonly isKey: boolean;
  /** Whether Storeweave generates this part of the key for a new row that has none. */
  readonly generated: boolean;
  /** For a clustering part of the key, the direction in which it sorts the rows of a partition. */
  readonly clustering?: 'asc' | 'desc';
  /** The column's purpose, if Storeweave fills it in. */
  readonly role?: ColumnRole;
  /** The default for new rows: a value in canonical form, or a function that returns a value. */
  readonly default?: unknown;
  /** The smallest value allowed, in canonical form. */
  readonly min?: unknown;
  /** The largest value allowed, in canonical form. */
  readonly max?: unknown;
  /** The greatest length allowed: in code points for a `string`, and in bytes for `bytes`. */
  readonly maxLength?: number;
  /** The application's own check of a value. The session calls it, so a store need not. */
  readonly validate?: (value: never) => boolean | string | undefined | void;
  /** The description of the field in the GraphQL schema. */
  readonly description?: string;
  /** The reason why the GraphQL field is deprecated, if it is. */
  readonly deprecated?: string;
  /** Whether the column is left out of the GraphQL schema. */
  readonly hidden: boolean;
  /** The column's access rules. The session applies them, so a store need not. */
  readonly access?: ColumnAccess;
  /** The column's previous name in the store, from which a migration renames it. */
  readonly oldName?: string;
  /** The database's own type for the column, by `Store.kind`. */
  readonly nativeType?: Readonly<Record<string, string>>;
  /** The formula of a column that is calculated and not stored. */
  readonly derived?: Expression;
  /**
   * The user's type that the column was declared with. A store has no need of it: `type` is the
   * built-in type, and rows, filters, `default` and `validate` all use the stored values.
   */
  readonly customType?: CustomType;
}

/**
 * What happens to the rows that refer to a row when it is deleted or its key changes.
 *
 * - `restrict`: the write fails with `REFERENCE_VIOLATION` while such rows exist.
 * - `cascade`: they are deleted too, or follow the new key.
 * - `setNull` and `setDefault`: their referring columns are reset.
 * - `ignore`: nothing happens, and references are not checked when they are written either.
 */
export type ReferenceAction = 'restrict' | 'cascade' | 'setNull' | 'setDefault' | 'ignore';

/** What the descriptions of all kinds of relation have in common. */
interface RelationBase {
  /** The entity that the relation starts from. */
  readonly entity: EntityModel;
  /** The name of the class's property that holds the relation. */
  readonly property: string;
  /** The entity that the relation leads to. */
  readonly target: EntityModel;
  /** Whether the relation leads to a list of rows, and not to at most one. */
  readonly many: boolean;
  /** The description of the field in the GraphQL schema. */
  readonly description?: string;
  /** The reason why the GraphQL field is deprecated, if it is. */
  readonly deprecated?: string;
  /** Whether the relation is left out of the GraphQL schema. */
  readonly hidden: boolean;
}

/**
 * A relation without a link table. Two rows are related when the `from` columns of one equal the
 * `to` columns of the other, and none of them is null.
 */
export interface DirectRelation extends RelationBase {
  /** The cardinality, as seen from `entity`. */
  readonly kind: 'manyToOne' | 'oneToOne' | 'oneToMany';
  /** The columns of `entity` that are matched. */
  readonly from: readonly ColumnModel[];
  /** The columns of `target` that are matched, in the same order as `from`. */
  readonly to: readonly ColumnModel[];
  /** Whether this side holds the referring columns, as the table with a foreign key does. */
  readonly owning: boolean;
  /**
   * The same relation as seen from the side that holds the referring columns. It is this object if
   * `owning` is true.
   */
  readonly reference: Reference;
}

/**
 * A foreign key: the side of a relation that holds the referring columns. `entity` is the child,
 * `target` is the parent, and `to` is the parent's key.
 */
export interface Reference extends DirectRelation {
  /** Always true, since this side holds the referring columns. */
  readonly owning: true;
  /** What happens to the children when their parent is deleted. */
  readonly onDelete: ReferenceAction;
  /** What happens to the children when their parent's key changes. */
  readonly onUpdate: ReferenceAction;
}

/** A many-to-many relation, which passes through the rows of a link entity. */
export interface LinkRelation extends RelationBase {
  /** Tells this kind of relation from a `DirectRelation`. */
  readonly kind: 'manyToMany';
  /** The relation from this entity to its rows in the link entity. */
  readonly toLink: DirectRelation;
  /** The reference from a row of the link entity to the target. */
  readonly fromLink: Reference;
}

/** The description of a relation of any kind. `kind` tells the two forms apart. */
export type RelationModel = DirectRelation | LinkRelation;

/** The GraphQL operations that are generated for an entity. `changed` is its subscription. */
export type OperationName =
  | 'get'
  | 'list'
  | 'connection'
  | 'aggregate'
  | 'groupBy'
  | 'create'
  | 'createMany'
  | 'upsert'
  | 'upsertMany'
  | 'update'
  | 'updateMany'
  | 'delete'
  | 'deleteMany'
  | 'restore'
  | 'changed';

/** How the rows of an entity are split over several tables. */
export interface ShardRule {
  /** The column whose value decides which shard a row is in. */
  readonly by: ColumnModel;
  /** What one shard holds: a period of a date or timestamp, or one value of another type. */
  readonly every: 'year' | 'month' | 'day' | 'value';
  /** The largest number of shards that writes may create. */
  readonly limit: number;
}

/** An entity as a store sees it, after its options have been checked and defaults filled in. */
export interface EntityModel {
  /** The name of the class, which is also the name of the GraphQL type. */
  readonly name: string;
  /** The class whose instances represent the rows. */
  readonly class: EntityClass;
  /**
   * Who declared the entity: the application (`user`), or Storeweave, for a many-to-many link
   * (`link`) or for its own records (`system`). Only `user` entities appear in GraphQL.
   */
  readonly origin: 'user' | 'link' | 'system';
  /** The name of the store that holds the rows, from the configuration's `stores`. */
  readonly store: string;
  /** The name of the table or collection. */
  readonly table: string;
  /** The database schema that the table is in, if the entity names one. */
  readonly schema?: string;
  /** The plural of `name`, with a capital letter: `InvoiceLines`. */
  readonly plural: string;
  /** The description of the type in the GraphQL schema. */
  readonly description?: string;
  /** The entity's access rules. The session applies them, so a store need not. */
  readonly access?: 'public' | EntityAccess;
  /** The table's previous name, from which a migration renames it. */
  readonly oldName?: string;
  /** Whether migrations create and alter the table. */
  readonly managed: boolean;
  /** Whether rows are only inserted, and never updated or deleted. */
  readonly appendOnly: boolean;
  /** Whether all writes are rejected, as for a view. */
  readonly readOnly: boolean;
  /** The number of seconds after its last write at which a row expires. */
  readonly ttl?: number;
  /** How the rows are split over several tables, if they are. */
  readonly shard?: ShardRule;
  /** Whether changes to the rows are recorded in the change feed. */
  readonly changes: boolean;
  /** The generated operations that are turned off (`false`) or renamed (a string). */
  readonly operations: Readonly<Partial<Record<OperationName, string | false>>>;
  /** The stored columns, including the key, in the order that they were declared. */
  readonly columns: readonly ColumnModel[];
  /** The columns that are calculated and not stored. */
  readonly computed: readonly ColumnModel[];
  /** The stored and computed columns by property name. */
  readonly column: ReadonlyMap<string, ColumnModel>;
  /** The columns of the primary key, in order. */
  readonly key: readonly ColumnModel[];
  /** Whether the class has no properties for its key. Rows hold the key either way. */
  readonly keyOutsideClass: boolean;
  /** The columns that Storeweave fills in, by their role. */
  readonly roles: Readonly<Partial<Record<ColumnRole, ColumnModel>>>;
  /**
   * The unique constraints, each a list of columns. Rows with a null in the list never collide.
   * Each list starts with the tenant column, if the entity has one.
   */
  readonly uniques: readonly (readonly ColumnModel[])[];
  /**
   * The declared indexes and those on referring columns, apart from `key` and `uniques`. A list may
   * be a prefix of the key, which a store that can search by such a prefix need not index.
   */
  readonly indexes: readonly (readonly ColumnModel[])[];
  /** The declared relations by property name. */
  readonly relations: ReadonlyMap<string, RelationModel>;
  /** The references from this entity to its parents, whichever side declared them. */
  readonly references: readonly Reference[];
  /** The references from other entities, or from this one, to this entity. */
  readonly referrers: readonly Reference[];
}

export interface Model {
  /** The application's entities, followed by the link entities that were generated for them. */
  readonly entities: readonly EntityModel[];
  /** Throws `BAD_USER_INPUT` for a class or name that is not in the model. */
  entity(classOrName: EntityClass | string): EntityModel;
}

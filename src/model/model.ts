import type { ColumnAccess, EntityAccess } from './access';

export type EntityClass<T extends object = object> = new (...parameters: never[]) => T;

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
 * Values by property name, each in the one canonical form of its type:
 * `decimal` is a plain string at the column's scale, `uuid` is lower case, `date` is `YYYY-MM-DD`, `time` is
 * `HH:MM:SS` with up to six fraction digits and no trailing zeros, `timestamp` is a `Date` (a `MicrosecondDate` when
 * it is finer than a millisecond), `bytes` is a `Uint8Array`, and no value is `null`, never `undefined`.
 */
export type Row = Record<string, unknown>;

/** What is needed to read, write and compare a value. */
export interface ValueType {
  readonly type: ColumnType;
  readonly array?: boolean;
  /** Digits of a decimal, or fraction digits of a timestamp (3 unless given). */
  readonly precision?: number;
  /** A decimal with no scale keeps no trailing zeros. */
  readonly scale?: number;
  readonly values?: readonly string[];
}

export type ColumnRole = 'version' | 'createdAt' | 'updatedAt' | 'createdBy' | 'updatedBy' | 'deletedAt' | 'tenant';

export type DatePart = 'year' | 'quarter' | 'month' | 'day' | 'hour' | 'dayOfWeek';

/** How a value that is not stored follows from its row. Null in gives null out, as does division by zero. */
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
  | { readonly kind: 'path'; readonly column: ColumnModel; readonly path: readonly (string | number)[] }
  /** In UTC. Monday is day 1 of the week. */
  | { readonly kind: 'datePart'; readonly column: ColumnModel; readonly part: DatePart };

export interface ColumnModel extends ValueType {
  readonly entity: EntityModel;
  readonly property: string;
  /** The name in the store. */
  readonly name: string;
  readonly nullable: boolean;
  readonly isKey: boolean;
  readonly generated: boolean;
  readonly clustering?: 'asc' | 'desc';
  readonly role?: ColumnRole;
  /** A canonical value, or a function that gives a value. */
  readonly default?: unknown;
  /** Canonical values. */
  readonly min?: unknown;
  readonly max?: unknown;
  /** In code points for a string, in bytes for `bytes`. */
  readonly maxLength?: number;
  readonly validate?: (value: never) => boolean | string | undefined | void;
  readonly description?: string;
  readonly deprecated?: string;
  readonly hidden: boolean;
  readonly access?: ColumnAccess;
  readonly oldName?: string;
  /** By `Store.kind`. */
  readonly nativeType?: Readonly<Record<string, string>>;
  /** Present on a column that is worked out, not stored. */
  readonly derived?: Expression;
}

export type ReferenceAction = 'restrict' | 'cascade' | 'setNull' | 'setDefault' | 'ignore';

interface RelationBase {
  readonly entity: EntityModel;
  readonly property: string;
  readonly target: EntityModel;
  readonly many: boolean;
  readonly description?: string;
  readonly deprecated?: string;
  readonly hidden: boolean;
}

/** Rows are related when their `from` columns equal the target's `to` columns, and none of them is null. */
export interface DirectRelation extends RelationBase {
  readonly kind: 'manyToOne' | 'oneToOne' | 'oneToMany';
  readonly from: readonly ColumnModel[];
  readonly to: readonly ColumnModel[];
  /** Whether this side holds the referring columns. */
  readonly owning: boolean;
  /** The owning side of the same columns: itself, when `owning`. */
  readonly reference: Reference;
}

/** The side of a relation that holds the referring columns: `entity` is the child, and `to` is the parent's key. */
export interface Reference extends DirectRelation {
  readonly owning: true;
  readonly onDelete: ReferenceAction;
  readonly onUpdate: ReferenceAction;
}

export interface LinkRelation extends RelationBase {
  readonly kind: 'manyToMany';
  /** From this entity to its rows in the link entity. */
  readonly toLink: DirectRelation;
  /** From a link row to the target. */
  readonly fromLink: Reference;
}

export type RelationModel = DirectRelation | LinkRelation;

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

export interface ShardRule {
  readonly by: ColumnModel;
  readonly every: 'year' | 'month' | 'day' | 'value';
  /** The most shards that writes may make. */
  readonly limit: number;
}

export interface EntityModel {
  /** The class's name, and the GraphQL type's. */
  readonly name: string;
  readonly class: EntityClass;
  /** `link` is a many-to-many link made by Storeweave; `system` holds its own records. Neither appears in GraphQL. */
  readonly origin: 'user' | 'link' | 'system';
  /** A name in the configuration's `stores`. */
  readonly store: string;
  readonly table: string;
  readonly schema?: string;
  /** Like `name`, with a capital: `InvoiceLines`. */
  readonly plural: string;
  readonly description?: string;
  readonly access?: 'public' | EntityAccess;
  readonly oldName?: string;
  readonly managed: boolean;
  readonly appendOnly: boolean;
  /** Takes no writes: a view, or a table with no key of its own. */
  readonly readOnly: boolean;
  /** Seconds that a row lives after its last write. */
  readonly ttl?: number;
  readonly shard?: ShardRule;
  readonly changes: boolean;
  /** `false` switches a generated operation off, and a string renames it. */
  readonly operations: Readonly<Partial<Record<OperationName, string | false>>>;
  /** The stored columns, in the order declared. */
  readonly columns: readonly ColumnModel[];
  readonly computed: readonly ColumnModel[];
  /** Stored and computed columns by property. */
  readonly column: ReadonlyMap<string, ColumnModel>;
  readonly key: readonly ColumnModel[];
  /** The key is not a property of the class: the session keeps it beside each instance. */
  readonly keyOutsideClass: boolean;
  readonly roles: Readonly<Partial<Record<ColumnRole, ColumnModel>>>;
  /** Column lists that no two rows share, unless one value is null. Each starts with the tenant, if there is one. */
  readonly uniques: readonly (readonly ColumnModel[])[];
  /**
   * Declared indexes and those of referring columns, apart from `key` and `uniques`. It includes a list that is a
   * proper prefix of the key, as not every store can search by one; a store that can may skip it.
   */
  readonly indexes: readonly (readonly ColumnModel[])[];
  readonly relations: ReadonlyMap<string, RelationModel>;
  /** References from this entity to its parents, whichever side declared them. */
  readonly references: readonly Reference[];
  /** References from children to this entity. */
  readonly referrers: readonly Reference[];
}

export interface Model {
  /** Users' entities, then the links made for them. */
  readonly entities: readonly EntityModel[];
  /** Throws `BAD_USER_INPUT` for a class or name that is not in the model. */
  entity(classOrName: EntityClass | string): EntityModel;
}

import { keyNames, sameNames } from '../../stores/shape-names';
import type { ColumnType } from '../../model/model';
import type {
  ColumnShape,
  IndexShape,
  ReferenceShape,
  TableName,
  TableShape,
} from '../../stores/structure';

/** A column as a migration describes it. The options mean what they do on `@Column`. */
export interface ColumnDefinition {
  /** The type of the column's values, or of their items if it is an array. */
  readonly type: ColumnType;
  /**
   * Whether the column holds a list of values.
   *
   * @defaultValue false
   */
  readonly array?: boolean;
  /**
   * Whether the column can hold null.
   *
   * @defaultValue false
   */
  readonly nullable?: boolean;
  /** The total number of digits of a `decimal`, or 6 for a `timestamp` with microseconds. */
  readonly precision?: number;
  /** The number of digits after the point of a `decimal`. */
  readonly scale?: number;
  /** The greatest length: in code points for a `string`, and in bytes for `bytes`. */
  readonly maxLength?: number;
  /** The strings that an `enum` can hold. */
  readonly values?: readonly string[];
  /**
   * Whether the column is a generated part of the key.
   *
   * @defaultValue false
   */
  readonly generated?: boolean;
  /** A constant default, written as in a GraphQL response. */
  readonly default?: unknown;
  /** The database's own type for the column, by kind of store: `{ postgres: 'citext' }`. */
  readonly nativeType?: Readonly<Record<string, string>>;
  /** The column's comment, in databases that have comments. */
  readonly description?: string;
}

/** `foreign` marks a part that no entity or migration asked for. Such a part is never changed. */
interface Part {
  readonly foreign?: boolean;
}

export interface Column extends ColumnDefinition, Part {
  readonly name: string;
  /** A push has found that no entity uses it, and has left it. */
  readonly unused?: boolean;
  /** The column existed before its entity did, and has differed from the entity ever since. */
  readonly inherited?: boolean;
  /**
   * Facts that only the database has, such as a comment, and that a change to the column must not
   * wipe out.
   */
  readonly kept?: Partial<ColumnShape>;
}

export interface Index extends IndexShape, Part {}

export interface Reference extends ReferenceShape, Part {
  readonly store: string;
  /** The database holds it as a constraint. */
  readonly native?: boolean;
}

export interface TableAddress extends TableName {
  readonly store: string;
}

/**
 * A table in terms that hold on every database, so that one migration can run on any of them. Plain
 * JSON.
 */
export interface Table extends TableAddress {
  /** The entity that was last seen to use it. */
  readonly entity?: string;
  /** A push has found that no entity uses it, and has left it. */
  readonly unused?: boolean;
  readonly description?: string;
  /** A comment that only the database has. */
  readonly keptDescription?: string;
  readonly ttl?: number;
  /** A time to live that only the database has. */
  readonly keptTtl?: number;
  readonly columns: readonly Column[];
  readonly key: TableShape['key'];
  /** The key's physical order, if the entity asks for another order that needs no rewrite. */
  readonly storedKey?: TableShape['key'];
  readonly indexes: readonly Index[];
  readonly references: readonly Reference[];
  /** `left`: its rows were copied to another store. `arriving`: they are being copied here. */
  readonly move?: 'left' | 'arriving';
}

/** Maps a store's name to one name that is shared by all stores on the same database. */
export type DatabaseOf = (store: string) => string;

export function addressOf({ store, name, schema }: TableAddress): TableAddress {
  return schema === undefined ? { store, name } : { store, name, schema };
}

export function targetOf({ store, table, schema }: Reference): TableAddress {
  return addressOf({ store, name: table, schema });
}

export function sameName(left: TableName, right: TableName): boolean {
  return left.name === right.name && left.schema === right.schema;
}

export function sameTable(
  left: TableAddress,
  right: TableAddress,
  databaseOf: DatabaseOf,
): boolean {
  return sameName(left, right) && databaseOf(left.store) === databaseOf(right.store);
}

export function sameReference(left: Reference, right: Reference, databaseOf: DatabaseOf): boolean {
  const pairs = ({ columns, targetColumns }: Reference): string[] =>
    columns.map((column, index) => JSON.stringify([column, targetColumns[index]])).sort();
  return (
    sameTable(targetOf(left), targetOf(right), databaseOf) && sameNames(pairs(left), pairs(right))
  );
}

export function columnOf<T extends { readonly name: string }>(
  table: { readonly columns: readonly T[] },
  name: string,
): T | undefined {
  return table.columns.find((column) => column.name === name);
}

/** Names a table in messages, as in `sales.invoice`. */
export function labelOf({ store, schema, name }: TableAddress): string {
  return [store, schema, name].filter((part) => part !== undefined).join('.');
}

/** The table without its database-specific facts, which is the form in which it is recorded. */
export function ownPartsOf(table: Table): Table {
  const own = <T extends Part>(parts: readonly T[]): T[] => parts.filter((part) => !part.foreign);
  const { entity, unused, description, ttl, key, move } = table;
  const plain: Table = {
    ...addressOf(table),
    entity,
    unused,
    description,
    ttl,
    key,
    move,
    columns: table.columns
      .filter(({ name, foreign }) => !foreign || keyNames(table).includes(name))
      .map((column) => ({ ...column, kept: undefined, foreign: undefined })),
    indexes: own(table.indexes).map(({ columns, unique }) => ({ columns, unique })),
    references: own(table.references).map(
      ({ columns, store, schema, table: target, targetColumns }) => ({
        columns,
        store,
        schema,
        table: target,
        targetColumns,
      }),
    ),
  };
  return JSON.parse(JSON.stringify(plain)) as Table;
}

import { SetupError } from '../../../errors/setup-error';
import type { ColumnModel, ColumnType, ValueType } from '../../../model/model';
import { tryCoerce } from '../../../model/values/coerce';
import { sortedJson } from '../../../model/values/compare';
import { fromJsonValue, toJsonValue } from '../../../model/values/json-form';
import { keyNames } from '../../shape-names';
import type { ColumnShape, TableShape } from '../../structure';
import { OPERATORS, unchanged, type ColumnCodec } from '../dialect';

/** A column that is about to be created or changed. */
export interface SqlTypeColumn extends ColumnShape {
  /**
   * Whether the column is part of the primary key or of an index. Some databases cannot index text
   * or bytes of unlimited length.
   */
  readonly indexed: boolean;
  /** The collation that `inspect` reported, if the column exists. Its new type must name it too. */
  readonly collation?: string;
}

/**
 * How a database stores one column type. It must compare and sort the values as Storeweave does.
 */
export interface SqlType {
  /** The type as `CREATE TABLE` spells it, or a function of the column's sizes and use. */
  readonly name: string | ((column: SqlTypeColumn) => string);

  /**
   * Turns a canonical value, never null, into what the driver binds. The default is its JSON form,
   * so a `bigint` is a string, a timestamp is ISO 8601 text and bytes are base64. For `json` the
   * default is JSON text with sorted keys.
   */
  encode?(value: unknown): unknown;

  /**
   * Turns what the driver returns, never null, into a canonical value or its JSON form. It is
   * needed only when the driver returns neither. For `json` the default parses JSON text.
   */
  decode?(raw: unknown): unknown;
}

/**
 * The column types that a database can hold. An entity with any other type is rejected at start-up.
 * Arrays need no entry, as they are stored as JSON text in a `string` column.
 */
export type SqlTypes = { readonly [Type in ColumnType]?: SqlType };

/** The entry for a column's type, or for `string` if it is an array. */
export function sqlTypeOf(types: SqlTypes, { type, array }: ValueType): SqlType | undefined {
  return types[array ? 'string' : type];
}

/** The column's type in `CREATE TABLE`. */
export function declaredType(
  types: SqlTypes,
  column: ColumnShape,
  table: TableShape,
  collation?: string,
): string {
  if (column.nativeType !== undefined) return column.nativeType;
  const name = sqlTypeOf(types, column)?.name;
  if (name === undefined) {
    throw new SetupError(`The dialect has no type for the ${column.type} column "${column.name}".`);
  }
  if (typeof name === 'string') return name;
  const lists = [keyNames(table), ...table.indexes.map(({ columns }) => columns)];
  const indexed = lists.some((names) => names.includes(column.name));
  const stored: ColumnShape = column.array ? { name: column.name, type: 'string' } : column;
  return name({ ...stored, indexed, collation });
}

export function standardCodec(types: SqlTypes, column: ColumnModel): ColumnCodec {
  const type = sqlTypeOf(types, column);
  const encode = encoderOf(type, column);
  return {
    encode,
    decode: decoderOf(type, column),
    equatable: unchanged,
    sortable: unchanged,
    compare: (sql, operator, value, parameters) =>
      `${sql} ${OPERATORS[operator]} ${parameters.add(encode(value))}`,
  };
}

export function encoderOf(
  type: SqlType | undefined,
  column: ValueType,
): (value: unknown) => unknown {
  const custom = type?.encode?.bind(type);
  if (column.array) return (items) => (custom ?? unchanged)(sortedJson(toJsonValue(column, items)));
  if (custom) return custom;
  return column.type === 'json' ? sortedJson : (value) => toJsonValue(column, value);
}

function decoderOf(type: SqlType | undefined, column: ColumnModel): (raw: unknown) => unknown {
  const custom = type?.decode?.bind(type);
  const read = custom ?? unchanged;
  if (column.array) return (raw) => fromJsonValue(column, JSON.parse(read(raw) as string));
  if (column.type === 'json') return custom ?? ((raw): unknown => JSON.parse(raw as string));
  // A row must stay readable after its value was dropped from an enum.
  const expected: ValueType = column.type === 'enum' ? { type: 'string' } : column;
  return (raw) => {
    const value = tryCoerce(expected, read(raw));
    if (value !== undefined) return value;
    throw new TypeError(
      `${column.entity.name}.${column.property}: the driver returned a value (${typeof raw}) that is not a valid ` +
        `${column.type}. The dialect's "${column.type}" type needs a "decode" that converts it.`,
    );
  };
}

import { isIP } from 'node:net';
import type { ColumnModel, ValueType } from '../../model/model';
import { COLUMN_TYPES } from '../../model/types/registry';
import { isSubMillisecond } from '../records/milliseconds';
import type { ColumnShape } from '../structure';
import { CASSANDRA_TYPES, itemType, nativeTypeOf, shortestFloat } from './column-types';

export { KIND, nativeTypeOf } from './column-types';

const JSON_MAP = /^(frozen<)?map<text, (text|int|double|boolean)>>?$/;

/** Lists are frozen, because only then does an empty one differ from null. */
export function cqlType({ type, array, nativeType }: ValueType & { nativeType?: string }): string {
  const { cql } = CASSANDRA_TYPES[type];
  return nativeType ?? (array ? `frozen<list<${cql}>>` : cql);
}

/** The column type that holds a CQL type, if any does. */
export function typeOfCql(
  cql: string,
): Pick<ColumnShape, 'type' | 'array' | 'nativeType'> | undefined {
  const item = itemType(cql);
  const type = JSON_MAP.test(cql)
    ? 'json'
    : COLUMN_TYPES.find((each) => CASSANDRA_TYPES[each].adopts.includes(item));
  if (!type) return undefined;
  const plain = { type, ...(item !== cql && { array: true }) };
  return cqlType(plain) === cql ? plain : { ...plain, nativeType: cql };
}

/** Whether Cassandra's equality on the column agrees with Storeweave's. */
export function comparesNatively(column: ColumnModel): boolean {
  return (
    !column.derived &&
    !column.array &&
    CASSANDRA_TYPES[column.type].compares !== 'never' &&
    nativeTypeOf(column) !== 'float'
  );
}

/**
 * Whether Cassandra's order agrees with Storeweave's. It orders `inet` addresses by their bytes.
 */
export function sortsNatively(column: ColumnModel): boolean {
  return (
    comparesNatively(column) &&
    CASSANDRA_TYPES[column.type].compares === 'order' &&
    nativeTypeOf(column) !== 'inet'
  );
}

/** Whether the column's CQL type can hold the value. */
export function holds(column: ColumnModel, value: unknown): boolean {
  if (value === null) return true;
  const native = nativeTypeOf(column);
  if (native === undefined) return !isSubMillisecond(value);
  return (column.array ? (value as unknown[]) : [value]).every((item) =>
    holdsItem(itemType(native), item),
  );
}

function holdsItem(cql: string, item: unknown): boolean {
  switch (cql) {
    case 'tinyint':
    case 'smallint':
      return (
        BigInt.asIntN(cql === 'tinyint' ? 8 : 16, BigInt(item as number)) === BigInt(item as number)
      );
    case 'float':
      return shortestFloat(Math.fround(item as number)) === item;
    case 'varint':
      return !(item as string).includes('.');
    case 'ascii':
      return Buffer.byteLength(item as string) === (item as string).length;
    case 'inet':
      return isIP(item as string) !== 0;
    case 'timeuuid':
      return (item as string)[14] === '1';
  }
  const mapped = JSON_MAP.exec(cql)?.[2];
  if (!mapped) return !isSubMillisecond(item);
  const wanted = mapped === 'text' ? 'string' : mapped === 'boolean' ? 'boolean' : 'number';
  const fits = (value: unknown): boolean =>
    typeof value === wanted && (mapped !== 'int' || ((value as number) | 0) === value);
  return (
    typeof item === 'object' && !Array.isArray(item) && Object.values(item as object).every(fits)
  );
}

export function encode(column: ColumnModel, value: unknown): unknown {
  if (value === null || value === undefined) return null;
  const type = CASSANDRA_TYPES[column.type];
  return column.array
    ? (value as never[]).map((item) => type.encode(item, column))
    : type.encode(value as never, column);
}

export function decode(column: ColumnModel, cell: unknown): unknown {
  // A collection that is not frozen reads as null when it is empty.
  if (cell === null || cell === undefined) return column.array && !column.nullable ? [] : null;
  const type = CASSANDRA_TYPES[column.type];
  return column.array
    ? (cell as never[]).map((item) => type.decode(item, column))
    : type.decode(cell as never, column);
}

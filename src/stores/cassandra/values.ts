import { isIP } from 'node:net';
import { types } from 'cassandra-driver';
import type { ColumnModel, ColumnType, ValueType } from '../../model/model';
import { parseTime } from '../../model/values/calendar';
import { formatDecimal } from '../../model/values/decimal';
import { isSubMillisecond } from '../records/milliseconds';
import type { ColumnShape } from '../structure';
import { layoutOf } from './layout';

export const KIND = 'cassandra';

const CQL_TYPES: Record<ColumnType, string> = {
  ...{ string: 'text', enum: 'text', json: 'text', boolean: 'boolean', int: 'int', float: 'double', bigint: 'bigint' },
  ...{ decimal: 'decimal', uuid: 'uuid', timestamp: 'timestamp', date: 'date', time: 'time', bytes: 'blob' },
};

const COLUMN_TYPES: Record<string, ColumnType> = {
  ...{ text: 'string', ascii: 'string', inet: 'string', boolean: 'boolean', int: 'int', smallint: 'int' },
  ...{ tinyint: 'int', double: 'float', float: 'float', bigint: 'bigint', counter: 'bigint', decimal: 'decimal' },
  ...{ varint: 'decimal', uuid: 'uuid', timeuuid: 'uuid', timestamp: 'timestamp', date: 'date', time: 'time' },
  blob: 'bytes',
};

const JSON_MAP = /^(frozen<)?map<text, (text|int|double|boolean)>>?$/;
const NANOSECONDS = 1_000_000_000n;

/** Lists are frozen, because only then does an empty one differ from null. */
export function cqlType({ type, array, nativeType }: ValueType & { nativeType?: string }): string {
  return nativeType ?? (array ? `frozen<list<${CQL_TYPES[type]}>>` : CQL_TYPES[type]);
}

const itemType = (cql: string): string => /^(?:frozen<)?(?:list|set)<(\w+)>>?$/.exec(cql)?.[1] ?? cql;

/** The column type that holds a CQL type, if any does. */
export function typeOfCql(cql: string): Pick<ColumnShape, 'type' | 'array' | 'nativeType'> | undefined {
  const item = itemType(cql);
  const type = JSON_MAP.test(cql) ? 'json' : COLUMN_TYPES[item];
  if (!type) return undefined;
  const plain = { type, ...(item !== cql && { array: true }) };
  return cqlType(plain) === cql ? plain : { ...plain, nativeType: cql };
}

export const nativeTypeOf = (column: ColumnModel): string | undefined => column.nativeType?.[KIND];

/** Whether Cassandra's equality on the column is ours. */
export function comparesNatively(column: ColumnModel): boolean {
  return !column.derived && !column.array && column.type !== 'json' && nativeTypeOf(column) !== 'float';
}

/** Cassandra orders UUIDs by their version first, and addresses by their bytes. */
export function sortsNatively(column: ColumnModel): boolean {
  return comparesNatively(column) && column.type !== 'uuid' && nativeTypeOf(column) !== 'inet';
}

/** Whether the column's CQL type can hold the value. */
export function holds(column: ColumnModel, value: unknown): boolean {
  if (value === null) return true;
  const native = nativeTypeOf(column);
  if (native === undefined) return !isSubMillisecond(value);
  return (column.array ? (value as unknown[]) : [value]).every((item) => holdsItem(itemType(native), item));
}

function holdsItem(cql: string, item: unknown): boolean {
  switch (cql) {
    case 'tinyint':
    case 'smallint':
      return BigInt.asIntN(cql === 'tinyint' ? 8 : 16, BigInt(item as number)) === BigInt(item as number);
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
  return typeof item === 'object' && !Array.isArray(item) && Object.values(item as object).every(fits);
}

export function encode(column: ColumnModel, value: unknown): unknown {
  if (value === null || value === undefined) return null;
  return column.array ? (value as unknown[]).map((item) => encodeItem(column, item)) : encodeItem(column, value);
}

/** Cassandra refuses an empty partition key. No string holds U+0000, so that is free to stand for one. */
const EMPTY_KEY = '\0';

function isWholePartition(column: ColumnModel): boolean {
  const { partition } = layoutOf(column.entity.key);
  return partition.length === 1 && partition[0] === column.name;
}

function encodeItem(column: ColumnModel, value: unknown): unknown {
  switch (column.type) {
    case 'string':
      return value === '' && isWholePartition(column) ? EMPTY_KEY : value;
    case 'bigint':
      return String(value);
    case 'decimal':
      // A partition is found by its bytes, so equal numbers need one spelling.
      return formatDecimal(value as string, column.scale);
    case 'timestamp':
      return (value as Date).getTime();
    case 'date': {
      const days = Date.parse(`${value as string}T00:00:00Z`) / 86_400_000;
      const bytes = Buffer.alloc(4);
      bytes.writeUInt32BE(days + 2 ** 31);
      return bytes;
    }
    case 'time': {
      const [clock, fraction = ''] = (value as string).split('.');
      const seconds = BigInt(Date.parse(`1970-01-01T${clock}Z`) / 1000);
      const bytes = Buffer.alloc(8);
      bytes.writeBigInt64BE(seconds * NANOSECONDS + BigInt(fraction.padEnd(9, '0')));
      return bytes;
    }
    case 'bytes':
      return Buffer.from(value as Uint8Array);
    case 'json':
      return nativeTypeOf(column)?.includes('map<') ? value : JSON.stringify(value);
    default:
      return value;
  }
}

export function decode(column: ColumnModel, cell: unknown): unknown {
  // A collection that is not frozen reads as null when it is empty.
  if (cell === null || cell === undefined) return column.array && !column.nullable ? [] : null;
  return column.array ? (cell as unknown[]).map((item) => decodeItem(column, item)) : decodeItem(column, cell);
}

function decodeItem(column: ColumnModel, cell: unknown): unknown {
  switch (column.type) {
    case 'string':
    case 'uuid':
      return cell === EMPTY_KEY && column.isKey ? '' : String(cell);
    case 'float':
      return itemType(nativeTypeOf(column) ?? '') === 'float' ? shortestFloat(cell as number) : cell;
    case 'bigint':
      return BigInt(String(cell));
    case 'decimal':
      return cell instanceof types.BigDecimal
        ? decimalText(cell, column.scale)
        : formatDecimal(String(cell), column.scale);
    case 'date':
      return (cell as { date: Date }).date.toISOString().slice(0, 10);
    case 'time': {
      const nanoseconds = BigInt((cell as types.LocalTime).getTotalNanoseconds().toString());
      const clock = new Date(Number(nanoseconds / NANOSECONDS) * 1000).toISOString().slice(11, 19);
      return parseTime(
        `${clock}.${String(nanoseconds % NANOSECONDS)
          .padStart(9, '0')
          .slice(0, 6)}`,
      );
    }
    case 'bytes':
      return new Uint8Array(cell as Buffer);
    case 'json':
      return typeof cell === 'string' ? JSON.parse(cell) : cell;
    default:
      return cell;
  }
}

function decimalText(decimal: types.BigDecimal, scale: number | undefined): string {
  const bytes = types.BigDecimal.toBuffer(decimal);
  const digits = BigInt.asIntN((bytes.length - 4) * 8, BigInt(`0x0${bytes.toString('hex', 4)}`));
  const places = bytes.readInt32BE(0);
  if (places !== scale || places === 0 || digits < 0n) return formatDecimal(`${digits}e${-places}`, scale);
  const text = String(digits).padStart(places + 1, '0');
  return `${text.slice(0, -places)}.${text.slice(-places)}`;
}

/** The number that was written to a 32-bit float: 0.1, not 0.10000000149011612. */
function shortestFloat(value: number): number {
  for (let digits = 1; digits <= 9; digits++) {
    const candidate = Number(value.toPrecision(digits));
    if (Math.fround(candidate) === value) return candidate;
  }
  return value;
}

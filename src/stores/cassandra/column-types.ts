import { types } from 'cassandra-driver';
import type { ColumnModel, ColumnType } from '../../model/model';
import { parseTime } from '../../model/values/calendar';
import { formatDecimal } from '../../model/values/decimal';
import { layoutOf } from './layout';

export const KIND = 'cassandra';

export const nativeTypeOf = (column: ColumnModel): string | undefined => column.nativeType?.[KIND];

export const itemType = (cql: string): string =>
  /^(?:frozen<)?(?:list|set)<(\w+)>>?$/.exec(cql)?.[1] ?? cql;

/** How Cassandra holds a column type. */
export interface CassandraType {
  /** The type that Storeweave declares. */
  readonly cql: string;
  /** The CQL types that are read as this one. */
  readonly adopts: readonly string[];
  readonly encode: (value: never, column: ColumnModel) => unknown;
  readonly decode: (cell: never, column: ColumnModel) => unknown;
  /** How much of Cassandra's comparison agrees with Storeweave's. */
  readonly compares: 'order' | 'equality' | 'never';
  /** What an index finds: ranges, single values, or values that a large part of all rows share. */
  readonly index: 'range' | 'value' | 'broad' | 'none';
}

const NANOSECONDS = 1_000_000_000n;

/**
 * Cassandra refuses an empty partition key. No string holds U+0000, so that is free to stand for
 * one.
 */
const EMPTY_KEY = '\0';

function isWholePartition(column: ColumnModel): boolean {
  const { partition } = layoutOf(column.entity.key);
  return partition.length === 1 && partition[0] === column.name;
}

const asItIs = (value: unknown): unknown => value;

export const CASSANDRA_TYPES: Readonly<Record<ColumnType, CassandraType>> = {
  string: {
    cql: 'text',
    adopts: ['text', 'ascii', 'inet'],
    encode: (text: string, column) => (text === '' && isWholePartition(column) ? EMPTY_KEY : text),
    decode: (cell: unknown, column) => (cell === EMPTY_KEY && column.isKey ? '' : String(cell)),
    compares: 'order',
    index: 'value',
  },
  boolean: {
    cql: 'boolean',
    adopts: ['boolean'],
    encode: asItIs,
    decode: asItIs,
    compares: 'order',
    index: 'broad',
  },
  int: {
    cql: 'int',
    adopts: ['int', 'smallint', 'tinyint'],
    encode: asItIs,
    decode: asItIs,
    compares: 'order',
    index: 'range',
  },
  float: {
    cql: 'double',
    adopts: ['double', 'float'],
    encode: asItIs,
    decode: (cell: number, column) =>
      itemType(nativeTypeOf(column) ?? '') === 'float' ? shortestFloat(cell) : cell,
    compares: 'order',
    index: 'range',
  },
  bigint: {
    cql: 'bigint',
    adopts: ['bigint', 'counter'],
    encode: (value: bigint) => String(value),
    decode: (cell: unknown) => BigInt(String(cell)),
    compares: 'order',
    index: 'range',
  },
  decimal: {
    cql: 'decimal',
    adopts: ['decimal', 'varint'],
    // A partition is found by its bytes, so equal numbers need one spelling.
    encode: (text: string, { scale }) => formatDecimal(text, scale),
    decode: (cell: unknown, { scale }) =>
      cell instanceof types.BigDecimal
        ? decimalText(cell, scale)
        : formatDecimal(String(cell), scale),
    compares: 'order',
    index: 'range',
  },
  uuid: {
    cql: 'uuid',
    adopts: ['uuid', 'timeuuid'],
    encode: asItIs,
    decode: (cell: unknown) => String(cell),
    // Cassandra orders UUIDs by their version first.
    compares: 'equality',
    index: 'value',
  },
  timestamp: {
    cql: 'timestamp',
    adopts: ['timestamp'],
    encode: (date: Date) => date.getTime(),
    decode: asItIs,
    compares: 'order',
    index: 'range',
  },
  date: {
    cql: 'date',
    adopts: ['date'],
    encode(day: string) {
      const bytes = Buffer.alloc(4);
      bytes.writeUInt32BE(Date.parse(`${day}T00:00:00Z`) / 86_400_000 + 2 ** 31);
      return bytes;
    },
    decode: (cell: { date: Date }) => cell.date.toISOString().slice(0, 10),
    compares: 'order',
    index: 'range',
  },
  time: {
    cql: 'time',
    adopts: ['time'],
    encode(time: string) {
      const [clock, fraction = ''] = time.split('.');
      const seconds = BigInt(Date.parse(`1970-01-01T${clock}Z`) / 1000);
      const bytes = Buffer.alloc(8);
      bytes.writeBigInt64BE(seconds * NANOSECONDS + BigInt(fraction.padEnd(9, '0')));
      return bytes;
    },
    decode(cell: types.LocalTime) {
      const nanoseconds = BigInt(cell.getTotalNanoseconds().toString());
      const clock = new Date(Number(nanoseconds / NANOSECONDS) * 1000).toISOString().slice(11, 19);
      const fraction = String(nanoseconds % NANOSECONDS).padStart(9, '0');
      return parseTime(`${clock}.${fraction.slice(0, 6)}`);
    },
    compares: 'order',
    index: 'range',
  },
  json: {
    cql: 'text',
    adopts: [],
    encode: (value: unknown, column) =>
      nativeTypeOf(column)?.includes('map<') ? value : JSON.stringify(value),
    decode: (cell: unknown): unknown => (typeof cell === 'string' ? JSON.parse(cell) : cell),
    compares: 'never',
    index: 'none',
  },
  bytes: {
    cql: 'blob',
    adopts: ['blob'],
    encode: (bytes: Uint8Array) => Buffer.from(bytes),
    decode: (cell: Buffer) => new Uint8Array(cell),
    compares: 'order',
    index: 'value',
  },
  enum: {
    cql: 'text',
    adopts: [],
    encode: asItIs,
    decode: asItIs,
    compares: 'order',
    index: 'broad',
  },
};

function decimalText(decimal: types.BigDecimal, scale: number | undefined): string {
  const bytes = types.BigDecimal.toBuffer(decimal);
  const digits = BigInt.asIntN((bytes.length - 4) * 8, BigInt(`0x0${bytes.toString('hex', 4)}`));
  const places = bytes.readInt32BE(0);
  if (places !== scale || places === 0 || digits < 0n) {
    return formatDecimal(`${digits}e${-places}`, scale);
  }
  const text = String(digits).padStart(places + 1, '0');
  return `${text.slice(0, -places)}.${text.slice(-places)}`;
}

/** The number that was written to a 32-bit float: 0.1, not 0.10000000149011612. */
export function shortestFloat(value: number): number {
  for (let digits = 1; digits <= 9; digits++) {
    const candidate = Number(value.toPrecision(digits));
    if (Math.fround(candidate) === value) return candidate;
  }
  return value;
}

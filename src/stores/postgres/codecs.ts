import type { ColumnType, ValueType } from '../../model/model';
import { formatDecimal } from '../../model/values/decimal';
import { OPERATORS, unchanged, type ColumnCodec } from '../sql/dialect';
import type { StoredType } from './catalog';
import { arrayText, parseArray, readDate, readTimestamp } from './text-forms';
import { OWN_BASE } from './types';

export interface PostgresCodec extends ColumnCodec {
  encode(value: unknown): string;
  /** The type of a value that `equatable` is compared with, or of its items. */
  readonly cast: string;
  readonly encodeItem: (value: unknown) => string;
}

const ENCODERS: Partial<Record<ColumnType, (value: never) => string>> = {
  timestamp: (date: Date) => date.toISOString(),
  json: (value) => JSON.stringify(value),
  bytes: (bytes: Uint8Array) => `\\x${Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('hex')}`,
};

const DECODERS: Partial<Record<ColumnType, (text: string) => unknown>> = {
  boolean: (text) => text === 't',
  int: Number,
  // Adding zero turns -0 into 0.
  float: (text) => Number(text) + 0,
  bigint: BigInt,
  timestamp: readTimestamp,
  date: readDate,
  json: (text): unknown => JSON.parse(text),
  bytes: (text) => new Uint8Array(Buffer.from(text.slice(2), 'hex')),
};

/** Types that compare directly, and so by index, with a value of the type beside them. */
const COMPARED_AS: Partial<Record<ColumnType, Readonly<Record<string, string>>>> = {
  string: { text: 'text', varchar: 'text', bpchar: 'bpchar', citext: 'citext' },
  enum: { text: 'text', varchar: 'text', bpchar: 'bpchar' },
  // A smallint meets values too large for it, and a derived integer is a numeric.
  int: { int2: 'int4', int4: 'int4', int8: 'int8', numeric: 'numeric' },
  bigint: { int2: 'int8', int4: 'int8', int8: 'int8', numeric: 'numeric' },
  timestamp: { timestamp: 'timestamp', timestamptz: 'timestamptz' },
};

export function postgresCodec(column: ValueType, stored: StoredType): PostgresCodec {
  const { type, array } = column;
  const list = array ? '[]' : '';
  const direct = COMPARED_AS[type]?.[stored.base] ?? (type === 'enum' ? stored.enumType : undefined);
  const cast = direct ?? OWN_BASE[type];
  const converted = array || (!direct && stored.base !== cast);
  // A real goes through its text, or 0.1 would become 0.10000000149.
  const via = stored.base.startsWith('float') && stored.base !== cast ? `::text${list}` : '';
  const equatable = converted ? (sql: string): string => `(${sql})${via}::${cast}${list}` : unchanged;
  const sortable = type === 'enum' ? (sql: string): string => `(${sql})::text${list} COLLATE "C"` : equatable;
  const encodeItem = (ENCODERS[type] ?? String) as (value: unknown) => string;
  const encode = array ? (items: unknown): string => arrayText((items as unknown[]).map(encodeItem)) : encodeItem;
  const decodeItem = type === 'decimal' ? decimalDecoder(column.scale) : DECODERS[type];
  const decodeList = (text: string): unknown[] =>
    parseArray(text).map((item) => (item !== null && decodeItem ? decodeItem(item) : item));
  return {
    ...{ cast, encode, encodeItem, equatable, sortable },
    decode: array ? decodeList : decodeItem,
    // Text drops the padding of a char(n), which comparisons ignore too.
    selected:
      stored.base === 'bpchar' ? (sql) => `${sql}::text${list}` : converted && type !== 'json' ? equatable : undefined,
    isNull: type === 'json' && !array ? (sql) => `coalesce(${equatable(sql)}, 'null') = 'null'` : undefined,
    readOnly: stored.generated,
    compare(sql, operator, value, parameters) {
      const bound = parameters.add(encode(value));
      if (operator === 'eq') return `${equatable(sql)} = ${bound}::${cast}${list}`;
      return `${sortable(sql)} ${OPERATORS[operator]} ${bound}::${type === 'enum' ? 'text' : cast}${list}`;
    },
  };
}

export function decimalDecoder(scale: number | undefined): (text: string) => string {
  // The server's spelling is nearly always the canonical one already.
  if (!scale) return (text) => (text.includes('.') ? formatDecimal(text) : text);
  return (text) => (text[text.length - scale - 1] === '.' ? text : formatDecimal(text, scale));
}

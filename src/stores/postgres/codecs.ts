import type { ValueType } from '../../model/model';
import { OPERATORS, unchanged, type ColumnCodec } from '../sql/dialect';
import type { StoredType } from './catalog';
import { POSTGRES_TYPES } from './column-types';
import { arrayText, parseArray } from './text-forms';

export interface PostgresCodec extends ColumnCodec {
  encode(value: unknown): string;
  /** The type of a value that `equatable` is compared with, or of its items. */
  readonly cast: string;
  readonly encodeItem: (value: unknown) => string;
}

export function postgresCodec(column: ValueType, stored: StoredType): PostgresCodec {
  const { type, array } = column;
  const own = POSTGRES_TYPES[type];
  const list = array ? '[]' : '';
  const direct = own.comparedAs?.[stored.base] ?? (type === 'enum' ? stored.enumType : undefined);
  const cast = direct ?? own.base;
  const converted = array || (!direct && stored.base !== cast);
  // A `real` is converted through its text form, or 0.1 would become 0.10000000149.
  const via = stored.base.startsWith('float') && stored.base !== cast ? `::text${list}` : '';
  const equatable = converted
    ? (sql: string): string => `(${sql})${via}::${cast}${list}`
    : unchanged;
  const sortable =
    type === 'enum' ? (sql: string): string => `(${sql})::text${list} COLLATE "C"` : equatable;
  const encodeItem = own.encode as (value: unknown) => string;
  const encode = array
    ? (items: unknown): string => arrayText((items as unknown[]).map(encodeItem))
    : encodeItem;
  const decodeItem = own.decoder(column);
  const decodeList = (text: string): unknown[] =>
    parseArray(text).map((item) => (item !== null && decodeItem ? decodeItem(item) : item));
  return {
    cast,
    encode,
    encodeItem,
    equatable,
    sortable,
    decode: array ? decodeList : decodeItem,
    // Text drops the padding of a char(n), which comparisons ignore too.
    selected:
      stored.base === 'bpchar'
        ? (sql) => `${sql}::text${list}`
        : converted && type !== 'json'
          ? equatable
          : undefined,
    isNull:
      type === 'json' && !array
        ? (sql) => `coalesce(${equatable(sql)}, 'null') = 'null'`
        : undefined,
    readOnly: stored.generated,
    compare(sql, operator, value, parameters) {
      const bound = parameters.add(encode(value));
      if (operator === 'eq') return `${equatable(sql)} = ${bound}::${cast}${list}`;
      return `${sortable(sql)} ${OPERATORS[operator]} ${bound}::${type === 'enum' ? 'text' : cast}${list}`;
    },
  };
}

import type { ColumnModel, ColumnType } from '../../model/model';
import { sortedJson } from '../../model/values/compare';
import { fromJsonValue, toJsonValue } from '../../model/values/json-form';
import type { Comparator } from '../../query/filter';
import { COMPARATORS } from '../../query/operators/comparison';
import { OPERATORS, unchanged, type ColumnCodec } from '../sql/dialect';
import { SQLITE_TYPES } from './column-types';
import type { Form } from './forms';
import { factsOf } from './types';
import type { Stored } from './values';

/** A column as the file has it. */
export interface StoredColumn {
  /** The declared type, in upper case. */
  readonly declared: string;
  readonly generated?: boolean;
  /** One of its values, to learn how other programs spell them. */
  sample(): Stored | undefined;
}

export interface SqliteCodec extends ColumnCodec {
  /** Returns the value to compare `equatable` with. */
  operand(value: unknown): Stored;
  /** Set when the values are doubles that stand for decimals of this scale. */
  readonly realScale?: number;
  /** The codec's inputs, including any sample, so that a child process can build the same codec. */
  readonly stored: Omit<StoredColumn, 'sample'> & { readonly sample: Stored | undefined };
}

export function sqliteCodec(column: ColumnModel, stored: StoredColumn): SqliteCodec {
  let sample: Stored | undefined;
  const takeSample = (): Stored | undefined => {
    sample = stored.sample();
    return sample;
  };
  const form = formOf(column, { ...stored, sample: takeSample });
  const { decode, order, bounds, realScale, equatable = unchanged } = form;
  const operand = (form.operand ?? form.encode) as (value: unknown) => Stored;
  const sortable = (sql: string): string => (order ? order.sql(equatable(sql)) : equatable(sql));
  return {
    encode: form.encode as (value: unknown) => Stored,
    decode,
    operand,
    equatable,
    sortable,
    realScale,
    stored: { ...stored, sample },
    readOnly: stored.generated,
    isNull:
      column.type === 'json' && form.equatable
        ? (sql) => `coalesce(${sql}, 'null') = 'null'`
        : undefined,
    compare(sql, operator: Comparator, value, parameters) {
      const exact =
        order && operator !== 'eq'
          ? `${sortable(sql)} ${OPERATORS[operator]} ${parameters.add(order.of(operand(value) as string))}`
          : `${equatable(sql)} ${OPERATORS[operator]} ${parameters.add(operand(value))}`;
      if (!bounds) return exact;
      const [low, high] = bounds(value as never);
      const { less, greater } = COMPARATORS[operator];
      const above = less ? '' : `${sql} >= ${parameters.add(low)} AND `;
      const below = greater ? '' : `${sql} <= ${parameters.add(high)} AND `;
      return `(${above}${below}${exact})`;
    },
  };
}

function formOf(column: ColumnModel, stored: StoredColumn): Form {
  const { type, scale } = column;
  const facts = factsOf(stored.declared);
  const isOwn = /_(TEXT|REAL)\b/.test(stored.declared) && facts?.type === type;
  const normal = (as: ColumnType): Form['equatable'] =>
    isOwn ? undefined : (sql) => `storeweave_normal(${sql}, '${as}', ${scale ?? 'NULL'})`;
  if (!column.array) {
    return SQLITE_TYPES[type].form({ column, stored, facts, isOwn, normal: normal(type) });
  }
  return {
    encode: (value) => sortedJson(toJsonValue(column, value)),
    decode: (raw: string) => fromJsonValue(column, JSON.parse(raw)),
    equatable: normal('json'),
  };
}

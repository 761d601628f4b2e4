import { comparand } from '../sql/decimal-bounds';
import { digitsOf } from '../sql/exact-terms';
import type { OperatorTable } from '../sql/operators';
import type { DuckdbCodec } from './codecs';
import { interruptible } from './interruptible';
import { textTest } from './text-tests';
import { textOf } from './values';

export const DUCKDB_OPERATORS: OperatorTable<DuckdbCodec> = {
  equals: textTest((sql, text) => `${sql} = ${text}`, { atStart: true, atEnd: true }),
  contains: textTest((sql, text) => `contains(${sql}, ${text})`, { atStart: false, atEnd: false }),
  startsWith: textTest((sql, text) => `starts_with(${sql}, ${text})`, { atStart: true, atEnd: false }),
  endsWith: textTest((sql, text) => `ends_with(${sql}, ${text})`, { atStart: false, atEnd: true }),
  has({ column, sql, codec }, value, parameters) {
    if (column.type === 'decimal' && comparand('eq', value, digitsOf(column)) === false) return '1 = 0';
    const itemType = codec.type.slice(0, -'[]'.length);
    const item = `${parameters.add(textOf({ type: column.type }, value))}::${itemType}`;
    return interruptible(`list_contains(${codec.equatable(sql)}, ${item})`, parameters);
  },
};

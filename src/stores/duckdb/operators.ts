import { comparand } from '../sql/decimal-bounds';
import { digitsOf } from '../sql/exact-terms';
import type { OperatorTable } from '../sql/operators';
import type { DuckdbCodec } from './codecs';
import { interruptible } from './interruptible';
import { textTest } from './text-tests';
import { textOf } from './values';

export const DUCKDB_OPERATORS: OperatorTable<DuckdbCodec> = {
  equals: textTest({ atStart: true, atEnd: true }),
  contains: textTest({ atStart: false, atEnd: false }),
  startsWith: textTest({ atStart: true, atEnd: false }),
  endsWith: textTest({ atStart: false, atEnd: true }),
  has({ column, sql, codec }, value, parameters) {
    if (column.type === 'decimal' && comparand('eq', value, digitsOf(column)) === false) {
      return '1 = 0';
    }
    const itemType = codec.type.slice(0, -'[]'.length);
    const item = `${parameters.add(textOf({ type: column.type }, value))}::${itemType}`;
    return interruptible(`list_contains(${codec.equatable(sql)}, ${item})`, parameters);
  },
};

import type { ColumnType, ValueType } from '../../model/model';
import { tryCoerce } from '../../model/values/coerce';
import { toJsonValue } from '../../model/values/json-form';
import { parseTimestamp } from '../../model/values/timestamp';

/** What the code that the SQL stores share knows of a column type. */
interface SharedSqlType {
  /** Which databases find its `min` and `max`: any, only the built-in dialects, or none. */
  readonly extremes: 'standard' | 'dialect' | 'none';
  /**
   * The JSON form of a default that a catalog spells as `text`. Without it, the catalog keeps none.
   */
  readonly readDefault: ((text: string, column: ValueType) => unknown) | undefined;
  /** The readings of the clock that it can hold as a default. */
  readonly clocks: readonly ('instant' | 'time' | 'date' | 'epoch')[];
  /**
   * When a migration changes a column to this other type, the column keeps its collation and any
   * default that the database computes. A change to any other type drops them.
   */
  readonly alike?: ColumnType;
}

function coerced(input: unknown, column: ValueType): unknown {
  const value = tryCoerce(column, input);
  return value === undefined ? undefined : toJsonValue(column, value);
}

const coercedNumber = (text: string, column: ValueType): unknown => coerced(Number(text), column);

export const SHARED_SQL_TYPES: Readonly<Record<ColumnType, SharedSqlType>> = {
  string: {
    extremes: 'standard',
    readDefault: coerced,
    clocks: ['instant', 'date'],
    alike: 'enum',
  },
  boolean: {
    extremes: 'dialect',
    readDefault: (text) => !/^(0|f|false|b'0')$/i.test(text),
    clocks: [],
  },
  int: { extremes: 'standard', readDefault: coercedNumber, clocks: ['epoch'], alike: 'bigint' },
  float: { extremes: 'standard', readDefault: coercedNumber, clocks: [] },
  bigint: { extremes: 'standard', readDefault: coerced, clocks: ['epoch'], alike: 'int' },
  decimal: { extremes: 'standard', readDefault: coerced, clocks: [] },
  uuid: { extremes: 'dialect', readDefault: coerced, clocks: [] },
  timestamp: {
    extremes: 'standard',
    readDefault: (text) => parseTimestamp(text, true)?.toISOString(),
    clocks: ['instant', 'date'],
  },
  date: { extremes: 'standard', readDefault: coerced, clocks: ['instant', 'date'] },
  time: { extremes: 'standard', readDefault: coerced, clocks: ['instant', 'time'] },
  json: { extremes: 'none', readDefault: undefined, clocks: [] },
  bytes: { extremes: 'none', readDefault: undefined, clocks: [] },
  enum: { extremes: 'standard', readDefault: coerced, clocks: [], alike: 'string' },
};

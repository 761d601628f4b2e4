import type { ColumnModel } from '../../model/model';
import { isInteger } from '../../model/types/registry';
import type { Comparator } from '../../query/filter';
import { comparand } from '../sql/decimal-bounds';
import { OPERATORS, unchanged, type ColumnCodec } from '../sql/dialect';
import { digitsOf } from '../sql/exact-terms';
import type { StoredColumn } from './catalog';
import { inferredFacts, MAX_DIGITS, ownType } from './types';
import { decoderOf, encoderOf, textOf } from './values';

export interface DuckdbCodec extends ColumnCodec {
  /**
   * The type of `equatable`. Values are cast to it, so that the column is not, and scans can skip
   * blocks.
   */
  readonly type: string;
  /** Returns the text to compare `equatable` with, or a boolean if every row compares alike. */
  operand(operator: Comparator, value: unknown): string | boolean;
}

export function duckdbCodec(column: ColumnModel, stored: StoredColumn | undefined): DuckdbCodec {
  const [type, exact] = comparedForm(column, stored?.type);
  const equatable = exact ?? unchanged;
  const digits =
    column.type === 'decimal' && !column.array
      ? digitsOf(inferredFacts(type) ?? column)
      : undefined;
  const operand = (operator: Comparator, value: unknown): string | boolean =>
    digits ? comparand(operator, value, digits) : textOf(column, value);
  const isJson = column.type === 'json' && !column.array;
  return {
    type,
    operand,
    equatable,
    sortable: equatable,
    selected: exact,
    encode: encoderOf(column),
    decode: decoderOf(column),
    readOnly: stored?.generated,
    isNull: isJson ? (sql) => `(${sql} IS NULL OR ${equatable(sql)} = 'null')` : undefined,
    compare(sql, operator, value, parameters) {
      const other = operand(operator, value);
      if (typeof other === 'boolean') return other ? `${sql} IS NOT NULL` : '1 = 0';
      const bound = `${parameters.add(other)}::${type}`;
      const test = `${equatable(sql)} ${OPERATORS[operator]} ${bound}`;
      if (!isJson || typeof value !== 'object') return test;
      // Other programs space and order their JSON differently.
      return `(${test} OR ${leavesOf(sql)} = ${leavesOf(bound)})`;
    },
  };
}

function leavesOf(json: string): string {
  return `(SELECT list((fullkey, coalesce(atom::VARCHAR, type)) ORDER BY fullkey) FROM json_tree(${json}))`;
}

/**
 * The type that a column's values are compared in, and the cast to it unless the stored type
 * serves.
 */
function comparedForm(
  column: ColumnModel,
  stored: string | undefined,
): [string, ((sql: string) => string)?] {
  const own = ownType(column);
  const castTo = (type: string): [string, (sql: string) => string] => [
    type,
    (sql) => `${sql}::${type}`,
  ];
  if (column.type === 'json') return castTo(column.array ? own : 'VARCHAR');
  if (column.derived && column.type === 'decimal') {
    return [`DECIMAL(${MAX_DIGITS},${digitsOf(column).scale})`];
  }
  if (stored === undefined || stored === own) return [own];
  // A FLOAT is compared through its text form, which is the value that reads return.
  if (stored === 'FLOAT') return [own, (sql) => `${sql}::VARCHAR::${own}`];
  if (column.type === 'decimal' && stored.startsWith('DECIMAL')) return [stored];
  if (column.type === 'timestamp' && stored.includes('TIME ZONE')) return [stored];
  return isInteger({ type: column.type }) && /INT(EGER)?$/.test(stored) ? [own] : castTo(own);
}

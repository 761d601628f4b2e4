import type { ColumnModel } from '../../model/model';
import type { Comparator } from '../../query/filter';
import { comparand, type Digits } from '../sql/decimal-bounds';
import { OPERATORS, unchanged, type ColumnCodec } from '../sql/dialect';
import { digitsOf } from '../sql/exact-terms';
import { isGenerated, type StoredColumn } from './catalog';
import { MYSQL_TYPES } from './column-types';
import { Numeral } from './literals';
import type { Server } from './server';
import { decoderOf, encoderOf } from './values';

export interface MysqlCodec extends ColumnCodec {
  /**
   * Returns the value to compare `equatable` with, or a `ConstantResult` if every row compares
   * alike.
   */
  operand(operator: Comparator, value: unknown): unknown;
  /**
   * Whether comparing the bare column, which can use an index, finds at least the rows that equal
   * this operand.
   */
  narrows(operand: unknown): boolean;
}

const WIDEST_DECIMAL = 65;
const ASCII = /^[ -~]*$/;

export function mysqlCodec(
  column: ColumnModel,
  stored: StoredColumn | undefined,
  server: Server,
): MysqlCodec {
  const { type, array } = column;
  const isJson = array === true || type === 'json';
  const exact = exactForm(column, stored, server);
  const equatable = exact ?? unchanged;
  const digits = type === 'decimal' && !array ? comparedDigits(column) : undefined;
  const isText = !isJson && MYSQL_TYPES[type].isText;
  const encode = encoderOf(column);
  const operand = (operator: Comparator, value: unknown): unknown => {
    if (!digits) return encode(value);
    const fitted = comparand(operator, value, digits);
    return typeof fitted === 'boolean' ? new ConstantResult(fitted) : new Numeral(fitted);
  };
  // Comparing a column with text that its character set cannot hold is an error, not a mismatch.
  const narrows = (text: unknown): boolean =>
    isText &&
    exact !== undefined &&
    (stored?.collation?.startsWith('utf8mb4') === true ||
      (!!stored?.collation && ASCII.test(text as string)) ||
      (type === 'uuid' && stored?.base === 'uuid'));
  return {
    operand,
    narrows,
    equatable,
    sortable: equatable,
    encode,
    decode: decoderOf(column),
    selected: stored?.base === 'bit' && type !== 'bytes' ? equatable : undefined,
    readOnly: stored !== undefined && isGenerated(stored.extra),
    isNull: nullTest(column),
    compare(sql, operator, value, parameters) {
      const other = operand(operator, value);
      if (other instanceof ConstantResult) return other.holds ? `${sql} IS NOT NULL` : '1 = 0';
      if (type === 'boolean' && !array && operator === 'eq') {
        return `${sql} ${value ? '<>' : '='} 0`;
      }
      const bound = parameters.add(other);
      const test = `${equatable(sql)} ${OPERATORS[operator]} ${bound}`;
      if (operator !== 'eq') return test;
      if (!isJson) return narrows(other) ? `(${sql} = ${bound} AND ${test})` : test;
      // Other programs space and order their JSON differently.
      return server.mariadb
        ? `(${test} OR (${sql} IS NOT NULL AND JSON_EQUALS(${sql}, ${bound}) = 1))`
        : `CAST(${sql} AS JSON) = CAST(${bound} AS JSON)`;
    },
  };
}

/** A comparison that comes out the same for every row. */
export class ConstantResult {
  constructor(readonly holds: boolean) {}
}

function comparedDigits(column: ColumnModel): Digits {
  const { scale } = digitsOf(column);
  // A table made by others may have more places than its entity declares.
  const places = column.scale === undefined && !column.derived ? 30 : scale;
  return { whole: WIDEST_DECIMAL - places, scale: places };
}

/** An expression that compares and sorts as the value does, where the bare column would not. */
function exactForm(
  { type, array, derived }: ColumnModel,
  stored: StoredColumn | undefined,
  { collation }: Server,
): ((sql: string) => string) | undefined {
  const asText = (sql: string): string => `(CONVERT(${sql} USING utf8mb4) COLLATE ${collation})`;
  if (derived) return undefined;
  if (type === 'enum' && !array && (stored?.base ?? 'enum') === 'enum') return asText;
  if (!stored) return undefined;
  if (type === 'uuid' && !array) {
    return stored.collation === 'ascii_bin' ? undefined : (sql) => `LOWER(${asText(sql)})`;
  }
  if (array || MYSQL_TYPES[type].isText) {
    return stored.collation === collation && !['enum', 'set'].includes(stored.base)
      ? undefined
      : asText;
  }
  if (stored.base === 'bit' && type !== 'bytes') return (sql) => `(${sql} + 0)`;
  // A FLOAT is compared through its text form, which is the value that reads return.
  return stored.base === 'float' ? (sql) => `(CONCAT(${sql}) + 0e0)` : undefined;
}

function nullTest({ type, array, derived }: ColumnModel): ColumnCodec['isNull'] {
  if (array || derived) return undefined;
  if (type === 'json') return (sql) => `(${sql} IS NULL OR CONCAT(${sql}) = 'null')`;
  return MYSQL_TYPES[type].hasZeroDate
    ? (sql) => `(${sql} IS NULL OR ${sql} < '0001-01-01' IS TRUE)`
    : undefined;
}

import type { ColumnModel, DatePart, Expression } from '../../model/model';
import { numberKindOf } from '../../model/types/registry';
import {
  digitsOf,
  floatSql,
  operandsOf,
  placesOf,
  powerOfTen,
  quotientOf,
  type Term,
} from '../sql/exact-terms';
import type { Parameters } from '../sql/parameters';
import { DUCKDB_TYPES } from './column-types';
import { MAX_DIGITS } from './types';

type ValueOf = (column: ColumnModel) => string;

/** Past this many places, a product leaves too few digits for ordinary amounts. */
const MAX_PLACES = 16;
const WIDENING = /"[^"]*"|\/\*(::DECIMAL\(38,\d+\))\*\//g;

const DATE_PARTS: Readonly<Record<DatePart, string>> = {
  year: 'year',
  quarter: 'quarter',
  month: 'month',
  day: 'day',
  hour: 'hour',
  dayOfWeek: 'isodow',
};

/**
 * DuckDB multiplies short decimals in 64 bits, several times faster than in 128, and fails when
 * that overflows. So statements carry their casts to 128 bits as comments, and this uncomments
 * them.
 */
export function widened(text: string): string {
  return text.includes('/*::')
    ? text.replace(WIDENING, (found, cast?: string) => cast ?? found)
    : text;
}

export function isComputable(column: ColumnModel): boolean {
  const { derived, type, array } = column;
  if (!derived) return true;
  if (!operandsOf(derived).every(isComputable)) return false;
  if (derived.kind === 'path') {
    const isPlain = (step: string | number): boolean =>
      typeof step === 'number' ? step >= 0 : /^[^"\\*]+$/.test(step);
    return !array && DUCKDB_TYPES[type].jsonPathSql !== undefined && derived.path.every(isPlain);
  }
  return (
    derived.kind === 'datePart' ||
    numberKindOf(column) === 'float' ||
    exactSql(column, () => '') !== undefined
  );
}

export function derivedSql(column: ColumnModel, valueOf: ValueOf, parameters: Parameters): string {
  const expression = column.derived as Expression;
  if (expression.kind === 'datePart') {
    return `${DATE_PARTS[expression.part]}(${valueOf(expression.column)})`;
  }
  if (expression.kind === 'path') {
    const path = expression.path
      .map((step) => (typeof step === 'number' ? `[${step}]` : `."${step}"`))
      .join('');
    const json = `json_extract(${valueOf(expression.column)}, ${parameters.add(`$${path}`)}::VARCHAR)`;
    return `(${DUCKDB_TYPES[column.type].jsonPathSql?.(json)})`;
  }
  if (numberKindOf(column) !== 'float') return exactSql(column, valueOf) as string;
  const sql = floatSql(expression, (operand) => {
    if (typeof operand === 'string') return `'${operand}'::DOUBLE`;
    // The direct cast of a long decimal rounds twice.
    const isLong = numberKindOf(operand) === 'decimal' && (operand.precision ?? MAX_DIGITS) > 15;
    return `${valueOf(operand)}${isLong ? '::VARCHAR' : ''}::DOUBLE`;
  });
  return `(CASE WHEN isfinite(${sql}) THEN ${sql} END)`;
}

function exactSql(column: ColumnModel, valueOf: ValueOf): string | undefined {
  const termOf = (source: ColumnModel): Term | undefined => {
    if (numberKindOf(source) === 'float') return undefined;
    const { whole, scale } = digitsOf(source);
    const sql =
      numberKindOf(source) === 'decimal'
        ? valueOf(source)
        : `${valueOf(source)}::DECIMAL(${whole},0)`;
    return { sql: `${sql}/*::DECIMAL(38,${scale})*/`, whole, scale };
  };
  const { top, bottom } = quotientOf(column.derived as Expression, termOf) ?? {};
  if (!top) return undefined;
  const places = placesOf(column);
  const finish = (sql: string, scale: number): string => {
    if (numberKindOf(column) !== 'decimal') return `trunc(${sql})::HUGEINT`;
    return scale > places ? `round(${sql}, ${places})` : sql;
  };
  if (!bottom) return top.scale <= MAX_PLACES ? finish(top.sql, top.scale) : undefined;
  // DuckDB divides decimals as floats, so both sides are scaled to integers. One extra decimal
  // place decides the rounding.
  const shift = Math.max(top.scale, bottom.scale);
  if (Math.max(top.whole + places + 1, bottom.whole) + shift > MAX_DIGITS) return undefined;
  if ([top, bottom].some(({ whole, scale }) => whole + 2 * scale > MAX_DIGITS)) return undefined;
  const whole = ({ sql, scale }: Term, exponent: number): string =>
    `((${sql}::DECIMAL(38,${scale}) * ${powerOfTen(scale)})::HUGEINT * ${powerOfTen(exponent - scale)})`;
  const quotient = `(${whole(top, shift + places + 1)} // ${whole(bottom, shift)})::DECIMAL(38,0)`;
  return finish(`(${quotient} * ${powerOfTen(-places - 1)})`, places + 1);
}

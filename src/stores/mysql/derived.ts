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
import { MYSQL_TYPES } from './column-types';

type ValueOf = (column: ColumnModel) => string;

/** MySQL rounds silently beyond these limits. */
const MAX_DIGITS = 65;
const MAX_PLACES = 30;

const DATE_PARTS: Readonly<Record<DatePart, (sql: string) => string>> = {
  year: (sql) => `YEAR(${sql})`,
  quarter: (sql) => `QUARTER(${sql})`,
  month: (sql) => `MONTH(${sql})`,
  day: (sql) => `DAYOFMONTH(${sql})`,
  hour: (sql) => `HOUR(${sql})`,
  dayOfWeek: (sql) => `(WEEKDAY(${sql}) + 1)`,
};

export function isComputable(column: ColumnModel): boolean {
  const { derived, type, array } = column;
  if (!derived) return true;
  if (!operandsOf(derived).every(isComputable)) return false;
  if (derived.kind === 'path') {
    // MariaDB compares keys as they are spelled, escapes included.
    const isPlain = (step: string | number): boolean =>
      typeof step === 'number' ? step >= 0 : /^[\w -]+$/.test(step);
    return !array && MYSQL_TYPES[type].jsonPathSql !== undefined && derived.path.every(isPlain);
  }
  return (
    derived.kind === 'datePart' ||
    numberKindOf(column) === 'float' ||
    exactSql(column, () => '') !== undefined
  );
}

export function derivedSql(
  column: ColumnModel,
  valueOf: ValueOf,
  parameters: Parameters,
  collation: string,
): string {
  const expression = column.derived as Expression;
  if (expression.kind === 'datePart') {
    return DATE_PARTS[expression.part](valueOf(expression.column));
  }
  if (expression.kind === 'path') {
    const at = (steps: readonly (string | number)[]): string => {
      const path = steps
        .map((step) => (typeof step === 'number' ? `[${step}]` : `."${step}"`))
        .join('');
      return `JSON_EXTRACT(${valueOf(expression.column)}, ${parameters.add(`$${path}`)})`;
    };
    // MySQL treats any value as a list of one item, so each index step needs a check for an array.
    const guards = expression.path.flatMap((step, index) =>
      typeof step === 'number'
        ? [`JSON_TYPE(${at(expression.path.slice(0, index))}) = 'ARRAY'`]
        : [],
    );
    const value = MYSQL_TYPES[column.type].jsonPathSql?.(at(expression.path), collation);
    return guards.length === 0
      ? `(${value})`
      : `(CASE WHEN ${guards.join(' AND ')} THEN ${value} END)`;
  }
  if (numberKindOf(column) !== 'float') return exactSql(column, valueOf) as string;
  return floatSql(
    expression,
    (operand) => `((${typeof operand === 'string' ? operand : valueOf(operand)}) + 0e0)`,
  );
}

function exactSql(column: ColumnModel, valueOf: ValueOf): string | undefined {
  const termOf = (source: ColumnModel): Term | undefined => {
    if (numberKindOf(source) === 'float' || (source.derived && source.type !== 'int')) {
      return undefined;
    }
    // Integer arithmetic would overflow at 64 bits.
    const sql =
      numberKindOf(source) === 'decimal'
        ? valueOf(source)
        : `CAST(${valueOf(source)} AS DECIMAL(20))`;
    return { sql, ...digitsOf(source) };
  };
  const { top, bottom } = quotientOf(column.derived as Expression, termOf) ?? {};
  if (!top) return undefined;
  const places = placesOf(column);
  const fits = (whole: number, scale: number): boolean =>
    scale <= MAX_PLACES && whole + scale <= MAX_DIGITS;
  const finish = (sql: string): string =>
    `${numberKindOf(column) === 'decimal' ? 'ROUND' : 'TRUNCATE'}(${sql}, ${places})`;
  if (!bottom) return fits(top.whole, Math.max(top.scale, places)) ? finish(top.sql) : undefined;
  const scale = Math.max(top.scale + 4, bottom.scale, places + 5);
  if (!fits(top.whole + bottom.scale + places + 1, scale) || !fits(bottom.whole, bottom.scale)) {
    return undefined;
  }
  // Subtracting the remainder makes the division exact. One extra decimal place decides the
  // rounding.
  const shifted = `(${top.sql} * ${powerOfTen(places + 1)})`;
  return finish(
    `ROUND((${shifted} - ${shifted} % ${bottom.sql}) / ${bottom.sql}) * ${powerOfTen(-places - 1)}`,
  );
}

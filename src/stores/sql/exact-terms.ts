import type { ColumnModel, Expression, ValueType } from '../../model/model';
import { typeOf, numberKindOf } from '../../model/types/registry';
import { OPEN_DECIMAL } from '../../model/values/storable';
import type { Digits } from './decimal-bounds';

/** An exact number in SQL, with the most digits that it can have. */
export interface Term extends Digits {
  readonly sql: string;
}

/**
 * A formula as one fraction, so that its only division comes last and nothing is rounded before it.
 */
export interface Quotient {
  readonly top: Term;
  readonly bottom?: Term;
}

export function digitsOf({ type, precision, scale }: ValueType): Digits {
  if (numberKindOf({ type }) !== 'decimal') {
    return { whole: typeOf({ type }).arithmetic?.digits ?? 19, scale: 0 };
  }
  const places = scale ?? OPEN_DECIMAL.scale;
  return { whole: (precision ?? OPEN_DECIMAL.precision) - places, scale: places };
}

/** The places that a computed column is rounded to. Integers are truncated. */
export function placesOf(column: ColumnModel): number {
  return digitsOf(column).scale;
}

/**
 * Rewrites an expression as a fraction, for databases whose decimals have a fixed width. `termOf`
 * returns `undefined` for a column that is not exact.
 */
export function quotientOf(
  expression: Expression,
  termOf: (column: ColumnModel) => Term | undefined,
): Quotient | undefined {
  if (expression.kind === 'number') {
    const [, whole, places = ''] = /^-?(\d+)(?:\.(\d+))?$/.exec(expression.value) ?? [];
    if (whole === undefined) return undefined;
    return {
      top: {
        sql: `(${expression.value}${places ? '' : '.'})`,
        whole: whole.length,
        scale: places.length,
      },
    };
  }
  if (expression.kind !== 'arithmetic') {
    const top = expression.kind === 'column' ? termOf(expression.column) : undefined;
    return top && { top };
  }
  const left = quotientOf(expression.left, termOf);
  const right = quotientOf(expression.right, termOf);
  if (!left || !right) return undefined;
  if (expression.operator === '/') {
    const divisor = { ...right.top, sql: `nullif(${right.top.sql}, 0)` };
    // The divisor's own divisor moves to the top, where a zero has already become null.
    return { top: times(left.top, right.bottom), bottom: times(divisor, left.bottom) };
  }
  const bottom = left.bottom ? times(left.bottom, right.bottom) : right.bottom;
  if (expression.operator === '*') return { top: times(left.top, right.top), bottom };
  const first = times(left.top, right.bottom);
  const second = times(right.top, left.bottom);
  const sql = `(${first.sql} ${expression.operator} ${second.sql})`;
  const top = {
    sql,
    whole: Math.max(first.whole, second.whole) + 1,
    scale: Math.max(first.scale, second.scale),
  };
  return { top, bottom };
}

function times(left: Term, right: Term | undefined): Term {
  if (!right) return left;
  return {
    sql: `(${left.sql} * ${right.sql})`,
    whole: left.whole + right.whole,
    scale: left.scale + right.scale,
  };
}

/** `asFloat` turns a column, or a number's text, into a double. */
export function floatSql(
  expression: Expression,
  asFloat: (operand: ColumnModel | string) => string,
): string {
  if (expression.kind === 'number') return asFloat(expression.value);
  if (expression.kind !== 'arithmetic') return asFloat(expression.column);
  const left = floatSql(expression.left, asFloat);
  const right = floatSql(expression.right, asFloat);
  return `(${left} ${expression.operator} ${expression.operator === '/' ? `nullif(${right}, 0)` : right})`;
}

export function operandsOf(expression: Expression): ColumnModel[] {
  if (expression.kind === 'number') return [];
  if (expression.kind !== 'arithmetic') return [expression.column];
  return [...operandsOf(expression.left), ...operandsOf(expression.right)];
}

export function powerOfTen(exponent: number): string {
  return exponent < 0 ? `0.${'0'.repeat(-exponent - 1)}1` : `1${'0'.repeat(exponent)}`;
}

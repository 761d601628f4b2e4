import { Decimal } from '../../model/values/decimal';
import type { Comparator } from '../../query/filter';
import { COMPARATORS } from '../../query/operators/comparison';

export interface Digits {
  /** Before the decimal point. */
  readonly whole: number;
  readonly scale: number;
}

/** The direction in which a bound can be rounded without changing which rows match. */
const ROUNDING = {
  eq: Decimal.ROUND_FLOOR,
  lt: Decimal.ROUND_CEIL,
  lte: Decimal.ROUND_FLOOR,
  gt: Decimal.ROUND_FLOOR,
  gte: Decimal.ROUND_CEIL,
} satisfies Record<Comparator, number>;

/**
 * Fits a filter's value into a column's digits, as a server would round a finer or larger one or
 * turn it into a float. Returns a value that selects the same rows, or a boolean when the
 * comparison has the same result for every row.
 */
export function comparand(
  operator: Comparator,
  value: unknown,
  { whole, scale }: Digits,
): string | boolean {
  const exact = new Decimal(String(value));
  const fitted = exact.toDecimalPlaces(scale, ROUNDING[operator]);
  if (operator === 'eq' && !fitted.equals(exact)) return false;
  if (fitted.isZero() || fitted.e < whole) return fitted.toFixed();
  const { less, greater } = COMPARATORS[operator];
  return fitted.isPositive() ? less : greater;
}

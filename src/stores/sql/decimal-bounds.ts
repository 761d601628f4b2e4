import { Decimal } from '../../model/values/decimal';
import type { Comparator } from '../../query/filter';

export interface Digits {
  /** Before the decimal point. */
  readonly whole: number;
  readonly scale: number;
}

/**
 * A value within `digits` that every such number compares with as it does with `value`, or else the answer that all of
 * them give. A server would round a finer or larger value, or turn it into a float.
 */
export function comparand(operator: Comparator, value: unknown, { whole, scale }: Digits): string | boolean {
  const exact = new Decimal(String(value));
  const rounding = operator === 'lt' || operator === 'gte' ? Decimal.ROUND_CEIL : Decimal.ROUND_FLOOR;
  const fitted = exact.toDecimalPlaces(scale, rounding);
  if (operator === 'eq' && !fitted.equals(exact)) return false;
  if (fitted.isZero() || fitted.e < whole) return fitted.toFixed();
  return operator !== 'eq' && fitted.isPositive() === operator.startsWith('l');
}

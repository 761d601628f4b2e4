import type { ValueType } from '../../model/model';
import { formatDecimal } from '../../model/values/decimal';
import { OPEN_DECIMAL } from '../../model/values/storable';
import { fractionOf, rounded } from '../fraction';

const EXTRA_PLACES = 12;

/**
 * The mean, from a column's `sum` and `count` measures; null over no values. For `decimal` and `bigint` it is a decimal
 * string, rounded half up at twelve places beyond the column's own, and for `int` and `float` a number.
 */
export function average({ type, scale }: ValueType, sum: unknown, count: number): string | number | null {
  if (sum === null || count === 0) return null;
  if (type !== 'decimal' && type !== 'bigint') return Number(sum) / count;
  const [numerator, denominator] = fractionOf(String(sum as string | bigint));
  const ownPlaces = scale ?? (type === 'decimal' ? OPEN_DECIMAL.scale : 0);
  return formatDecimal(rounded([numerator, denominator * BigInt(count)], ownPlaces + EXTRA_PLACES), scale);
}

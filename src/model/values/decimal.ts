import DecimalJs from 'decimal.js';

/** A private copy, so that users' settings and ours do not meet. Sums and products of column values stay exact. */
export const Decimal = DecimalJs.clone({ precision: 400, rounding: DecimalJs.ROUND_HALF_UP });
export type Decimal = DecimalJs;

const MAX_DIGITS = 200;
const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,3})?$/;

export function parseDecimal(text: string): Decimal | undefined {
  if (text.length > MAX_DIGITS || !DECIMAL.test(text)) return undefined;
  const value = new Decimal(text);
  return Math.abs(value.e) <= MAX_DIGITS ? value : undefined;
}

/** The canonical spelling. It pads to `scale` and never rounds: a value with more places keeps them. */
export function formatDecimal(value: Decimal | string | number, scale = 0): string {
  const decimal = new Decimal(value);
  return (decimal.isZero() ? decimal.abs() : decimal).toFixed(Math.max(scale, decimal.decimalPlaces()));
}

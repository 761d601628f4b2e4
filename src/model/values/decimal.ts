import DecimalJs from 'decimal.js';

/**
 * A private copy of decimal.js, so that its settings and the application's do not affect each
 * other. Its precision keeps sums and products of column values exact.
 */
export const Decimal = DecimalJs.clone({ precision: 400, rounding: DecimalJs.ROUND_HALF_UP });
export type Decimal = DecimalJs;

/** What a decimal with no `precision` may hold: the most that every store keeps exactly. */
export const OPEN_DECIMAL = { precision: 34, scale: 12 } as const;

const MAX_DIGITS = 200;
const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,3})?$/;
/** Matches a decimal with no negative zero and no extra leading zeros. */
const PLAIN = /^(?:-(?=.*[1-9]))?(?:0|[1-9]\d*)(?:\.\d+)?$/;

export function parseDecimal(text: string): Decimal | undefined {
  if (text.length > MAX_DIGITS || !DECIMAL.test(text)) return undefined;
  const value = new Decimal(text);
  return Math.abs(value.e) <= MAX_DIGITS ? value : undefined;
}

/**
 * Whether text is already in canonical form, as most stored values are. This avoids parsing a
 * `Decimal`, which is the most expensive part of decoding a row.
 */
export function isCanonical(text: string, scale = 0): boolean {
  const point = text.indexOf('.');
  return (
    (point < 0 ? 0 : text.length - point - 1) === scale &&
    text.length <= MAX_DIGITS &&
    PLAIN.test(text)
  );
}

/**
 * The canonical spelling. It pads to `scale` and never rounds: a value with more places keeps them.
 */
export function formatDecimal(value: Decimal | string | number, scale = 0): string {
  if (typeof value === 'string' && isCanonical(value, scale)) return value;
  const decimal = new Decimal(value);
  return (decimal.isZero() ? decimal.abs() : decimal).toFixed(
    Math.max(scale, decimal.decimalPlaces()),
  );
}

/** Formats an unscaled integer as a canonical decimal: 1250 at scale 2 is 12.50. */
export function scaledText(units: bigint, scale: number): string {
  if (scale === 0) return String(units);
  const digits = String(units < 0n ? -units : units).padStart(scale + 1, '0');
  return `${units < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

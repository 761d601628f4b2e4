/** An exact number, so that `1 / 3 * 3` is 1. The denominator is positive. */
export type Fraction = readonly [numerator: bigint, denominator: bigint];

/** Reads a decimal with no exponent. */
export function fractionOf(text: string): Fraction {
  const [whole = '', places = ''] = text.split('.');
  return [BigInt(whole + places), 10n ** BigInt(places.length)];
}

/** Applies an arithmetic operator exactly. Division by zero returns null. */
export function calculate(
  operator: '+' | '-' | '*' | '/',
  [a, b]: Fraction,
  [c, d]: Fraction,
): Fraction | null {
  switch (operator) {
    case '+':
      return [a * d + c * b, b * d];
    case '-':
      return [a * d - c * b, b * d];
    case '*':
      return [a * c, b * d];
    case '/':
      if (c === 0n) return null;
      return c < 0n ? [-a * d, -b * c] : [a * d, b * c];
  }
}

/** A decimal with exactly that many places, halves rounded away from zero. */
export function rounded([numerator, denominator]: Fraction, places: number): string {
  const size = (numerator < 0n ? -numerator : numerator) * 10n ** BigInt(places);
  const units = (2n * size + denominator) / (2n * denominator);
  const digits = String(units).padStart(places + 1, '0');
  const sign = numerator < 0n && units > 0n ? '-' : '';
  return places === 0
    ? sign + digits
    : `${sign}${digits.slice(0, -places)}.${digits.slice(-places)}`;
}

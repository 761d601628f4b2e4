export function whole(value: number): string {
  return Math.round(value).toLocaleString('en');
}

/**
 * Divides two figures as a table shows them, so that a reader who checks the ratio gets the same.
 */
export function quotientOf(dividend: string, divisor: string): number {
  return Number(dividend.replaceAll(',', '')) / Number(divisor.replaceAll(',', ''));
}

/** A cell such as `20 → 153 ms (7.65×)`, for a time that is measured at two sizes. */
export function growthCell(smallMs: number, largeMs: number, decimals: number): string {
  const small = smallMs.toFixed(decimals);
  const large = largeMs.toFixed(decimals);
  return `${small} → ${large} ms (${quotientOf(large, small).toFixed(2)}×)`;
}

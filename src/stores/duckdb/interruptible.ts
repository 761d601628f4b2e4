import type { Parameters } from '../sql/parameters';

/**
 * A statement with no more costly expressions than this is left as it is, for DuckDB to plan
 * freely.
 */
const UNCHECKED = 4;

const counts = new WeakMap<Parameters, number>();

/**
 * Adds an interrupt check to an expression whose cost grows with the size of a value. DuckDB runs a
 * whole filter over 2,048 rows between checks, which can take minutes with many such expressions
 * and long values. `sleep_ms(0)` checks for an interrupt and returns null at once.
 */
export function interruptible(sql: string, parameters: Parameters): string {
  const count = (counts.get(parameters) ?? 0) + 1;
  counts.set(parameters, count);
  return count <= UNCHECKED ? sql : `CASE WHEN sleep_ms(0) IS NULL THEN ${sql} END`;
}

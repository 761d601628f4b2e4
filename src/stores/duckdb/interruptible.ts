import type { Parameters } from '../sql/parameters';

/** A statement with no more costly expressions than this is left as it is, for DuckDB to plan freely. */
const UNCHECKED = 4;

const counts = new WeakMap<Parameters, number>();

/**
 * Marks an expression whose cost grows with the size of a value. DuckDB takes 2,048 rows through a whole filter before
 * it looks for an interrupt, which with many such expressions over long values takes minutes. `sleep_ms(0)` looks for
 * one, does not wait and gives null.
 */
export function interruptible(sql: string, parameters: Parameters): string {
  const count = (counts.get(parameters) ?? 0) + 1;
  counts.set(parameters, count);
  return count <= UNCHECKED ? sql : `CASE WHEN sleep_ms(0) IS NULL THEN ${sql} END`;
}

/**
 * Splits a list into chunks of bounded total weight. An item that exceeds the bound by itself gets
 * a chunk of its own.
 */
export function chunksOf<T>(
  items: readonly T[],
  maxWeight: number,
  weigh: (item: T) => number = () => 1,
): T[][] {
  const chunks: T[][] = [];
  let remaining = 0;
  for (const item of items) {
    const weight = weigh(item);
    if (weight > remaining || chunks.length === 0) {
      chunks.push([]);
      remaining = maxWeight;
    }
    chunks.at(-1)?.push(item);
    remaining -= weight;
  }
  return chunks;
}

export function groupBy<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

/**
 * Rows are buffered up to this count before their related rows are read, so that the number of
 * round trips does not depend on a store's batch size.
 */
export const PROBE_ROWS = 10_000;

export async function collect<T>(batches: AsyncIterable<T[]>): Promise<T[]> {
  const items: T[] = [];
  for await (const batch of batches) for (const item of batch) items.push(item);
  return items;
}

export async function* mapped<T, U>(
  batches: AsyncIterable<T[]>,
  change: (batch: T[]) => U[] | Promise<U[]>,
): AsyncGenerator<U[]> {
  for await (const batch of batches) yield await change(batch);
}

export const NO_BATCHES: AsyncIterable<never[]> = {
  [Symbol.asyncIterator]: () => ({ next: () => Promise.resolve({ done: true, value: undefined }) }),
};

export interface Window<T> {
  readonly offset?: number;
  readonly limit?: number;
  /** If present, the offset and limit apply to each group separately. */
  readonly groupOf?: (item: T) => string;
  /** How many groups there can be, if that is known. */
  readonly groupCount?: number;
}

/** Applies an offset and a limit to ordered items, and stops reading once every group is full. */
export async function* windowed<T>(
  batches: AsyncIterable<T[]>,
  window: Window<T>,
): AsyncGenerator<T[]> {
  const { offset = 0, limit = Infinity, groupOf } = window;
  const seen = new Map<string, number>();
  let openGroups = groupOf ? (window.groupCount ?? Infinity) : 1;
  for await (const batch of batches) {
    const kept = batch.filter((item) => {
      const group = groupOf?.(item) ?? '';
      const position = (seen.get(group) ?? 0) + 1;
      seen.set(group, position);
      if (position === offset + limit) openGroups--;
      return position > offset && position <= offset + limit;
    });
    if (kept.length > 0) yield kept;
    if (openGroups <= 0) return;
  }
}

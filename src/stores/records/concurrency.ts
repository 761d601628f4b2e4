import { hasCode } from '../../errors/storeweave-error';

/**
 * Maps with at most `concurrency` calls in flight. After a failure it starts no more and waits for
 * the rest, so that nothing is still being written when it throws. `COMMIT_UNKNOWN` takes priority
 * over errors that imply that nothing was written. radashi's `parallel` goes on starting calls
 * after a failure, and p-map is ESM only.
 */
export async function mapConcurrently<T, R>(
  items: readonly T[],
  concurrency: number,
  work: (item: T) => Promise<R>,
): Promise<R[]> {
  const results = new Array<R>(items.length);
  const errors: unknown[] = [];
  let next = 0;
  const drain = async (): Promise<void> => {
    while (next < items.length && errors.length === 0) {
      const index = next++;
      try {
        results[index] = await work(items[index] as T);
      } catch (error) {
        errors.push(error);
      }
    }
  };
  await Promise.all(Array.from({ length: Math.min(concurrency, items.length) }, drain));
  if (errors.length > 0) {
    throw errors.find((error) => hasCode(error, 'COMMIT_UNKNOWN')) ?? errors[0];
  }
  return results;
}

import { hasCode } from '../../errors/storeweave-error';

/**
 * Maps with at most `width` calls in flight. After a failure it starts no more and waits for the rest, so that nothing
 * is still being written when it throws. `COMMIT_UNKNOWN` wins over errors that would claim nothing was written.
 * radashi's `parallel` goes on starting calls after a failure, and p-map is ESM only.
 */
export async function mapConcurrently<T, R>(
  items: readonly T[],
  width: number,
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
  await Promise.all(Array.from({ length: Math.min(width, items.length) }, drain));
  if (errors.length > 0) throw errors.find((error) => hasCode(error, 'COMMIT_UNKNOWN')) ?? errors[0];
  return results;
}

/** Runs the calls that share a key one after another. */
export class Turns {
  private readonly last = new Map<string, Promise<unknown>>();

  take<T>(key: string, work: () => Promise<T>): Promise<T> {
    const result = this.last.get(key)?.then(work) ?? work();
    const release = (): void => {
      if (this.last.get(key) === done) this.last.delete(key);
    };
    const done: Promise<void> = result.then(release, release);
    this.last.set(key, done);
    return result;
  }
}

/** Lets a bounded number of callers in at a time, in the order that they came. */
export class Gate {
  private readonly queue = new Set<() => void>();

  constructor(private free: number) {}

  get waiting(): number {
    return this.queue.size;
  }

  /**
   * Resolves to false when the time runs out, which `moreTime` may put off by giving milliseconds above 0. After true,
   * call `leave` once.
   */
  enter(timeoutMs: number, signal?: AbortSignal, moreTime = (): number => 0): Promise<boolean> {
    signal?.throwIfAborted();
    if (this.free > 0) {
      this.free--;
      return Promise.resolve(true);
    }
    return new Promise((resolve, reject) => {
      const end = (settle: () => void): void => {
        this.queue.delete(admit);
        clearTimeout(timer);
        signal?.removeEventListener('abort', abort);
        settle();
      };
      const admit = (): void => end(() => resolve(true));
      const abort = (): void => end(() => reject(signal?.reason as Error));
      const expire = (): void => {
        const more = moreTime();
        if (more > 0) timer = setTimeout(expire, more);
        else end(() => resolve(false));
      };
      let timer = setTimeout(expire, timeoutMs);
      signal?.addEventListener('abort', abort);
      this.queue.add(admit);
    });
  }

  leave(): void {
    const [next] = this.queue;
    if (next) next();
    else this.free++;
  }
}

/** Runs overlapping calls one after another. */
export class Turns {
  private last: Promise<unknown> = Promise.resolve();

  take<T>(work: () => T | Promise<T>): Promise<T> {
    const result = this.last.then(work);
    this.last = result.catch(() => undefined);
    return result;
  }
}

import { Semaphore } from './semaphore';

/** Runs overlapping calls one after another, in order of arrival. It is not reentrant. */
export class Mutex extends Semaphore {
  constructor() {
    super(1);
  }
}

/**
 * A mutex for each key. It keeps only those that are in use, so there can be any number of keys.
 */
export class KeyedMutex {
  private readonly mutexes = new Map<string, Mutex>();

  /** The number of keys in use. */
  get size(): number {
    return this.mutexes.size;
  }

  async run<T>(key: string, work: () => T | Promise<T>): Promise<T> {
    const mutex = this.mutexes.get(key) ?? new Mutex();
    this.mutexes.set(key, mutex);
    try {
      return await mutex.run(work);
    } finally {
      if (mutex.isIdle && this.mutexes.get(key) === mutex) this.mutexes.delete(key);
    }
  }
}

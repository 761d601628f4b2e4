import { setImmediate } from 'node:timers/promises';

/**
 * The calls that users' code has started on a session and that are still running, awaited or not.
 */
export class OpenCalls {
  /** True for a call that writes. */
  private readonly calls = new Map<Promise<unknown>, boolean>();

  get isEmpty(): boolean {
    return this.calls.size === 0;
  }

  read<T>(call: Promise<T>): Promise<T> {
    return this.track(call, false);
  }

  write<T>(start: () => Promise<T>): Promise<T> {
    return this.track(new Promise<T>((resolve) => resolve(start())), true);
  }

  /**
   * Waits for them, and for those that their results lead to. A write that fails meanwhile is
   * thrown.
   */
  async finished(): Promise<void> {
    while (!this.isEmpty) {
      await Promise.all(
        [...this.calls].map(([call, writes]) => (writes ? call : call.catch(() => undefined))),
      );
      // The code that awaited them gets its turn.
      await setImmediate();
    }
  }

  private track<T>(call: Promise<T>, writes: boolean): Promise<T> {
    const tracked: Promise<T> = call.finally(() => this.calls.delete(tracked));
    this.calls.set(tracked, writes);
    return tracked;
  }
}

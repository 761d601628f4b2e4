/** Lets any number of waiters sleep until something happens. */
export class Signal {
  private readonly waiters = new Set<() => void>();

  notify(): void {
    for (const wake of [...this.waiters]) wake();
  }

  /** Also resolves when the signal fires or the time is up. */
  wait({
    signal,
    timeoutMs,
    unref,
  }: { signal?: AbortSignal; timeoutMs?: number; unref?: boolean } = {}): Promise<void> {
    if (signal?.aborted) return Promise.resolve();
    return new Promise((resolve) => {
      const wake = (): void => {
        this.waiters.delete(wake);
        signal?.removeEventListener('abort', wake);
        clearTimeout(timer);
        resolve();
      };
      const timer = timeoutMs === undefined ? undefined : setTimeout(wake, timeoutMs);
      if (unref) timer?.unref();
      this.waiters.add(wake);
      signal?.addEventListener('abort', wake);
    });
  }
}

import { canUseCompose } from './compose';

/** Resolves with the first signal that asks us to stop. */
export function interruption(): Promise<NodeJS.Signals> {
  return new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
      process.on(signal, () => resolve(signal));
    }
  });
}

/**
 * Waits for servers to start, but exits at once on an interrupt, since each server process has a
 * janitor that ends it. Containers have no janitor, so under Compose this waits for the start to
 * finish and the caller stops them.
 */
export async function unlessInterrupted<T>(
  starting: Promise<T>,
  interrupted: Promise<unknown>,
): Promise<T> {
  const wasInterrupted = await Promise.race([
    starting.then(() => false),
    interrupted.then(() => true),
  ]);
  if (wasInterrupted && !(await canUseCompose())) process.exit(130);
  return starting;
}

/**
 * Unlike `setTimeout` of `node:timers/promises`, this goes through the global timer, which the
 * simulation of commits replaces with a virtual clock.
 */
export function sleep(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/**
 * Resolves to the promise's value, or to `undefined` if it fails or is late. It is not cancelled.
 */
export async function withTimeout<T>(
  promise: Promise<T>,
  milliseconds: number,
): Promise<T | undefined> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<undefined>((resolve) => {
    timer = setTimeout(() => resolve(undefined), milliseconds);
  });
  try {
    return await Promise.race([promise.catch(() => undefined), late]);
  } finally {
    clearTimeout(timer);
  }
}

/**
 * Repeats `attempt`, ignoring failures, until it returns a value. Returns `undefined` on timeout.
 */
export async function retryUntil<T>(
  attempt: () => Promise<T | undefined>,
  milliseconds: number,
): Promise<T | undefined> {
  const deadline = performance.now() + milliseconds;
  for (let pause = 10; ; pause *= 2) {
    const result = await withTimeout(
      attempt(),
      Math.max(deadline - performance.now(), milliseconds / 2),
    );
    if (result !== undefined || performance.now() + pause > deadline) return result;
    await sleep(pause);
  }
}

/**
 * Like `Promise.all`, but lets every task end before it fails, so that clean-up does not race with
 * one.
 */
export async function settleAll<T>(tasks: readonly Promise<T>[]): Promise<T[]> {
  if (tasks.length > 1) await Promise.allSettled(tasks);
  return Promise.all(tasks);
}

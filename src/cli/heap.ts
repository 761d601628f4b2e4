import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';

/**
 * The size of V8's young generation, both semi-spaces together, in Node.js 20 and 22. Node.js 24
 * would take four times as much.
 */
const YOUNG_BYTES = 32 * 1024 * 1024;
const CHECK_MS = 50;

/**
 * Turns off pretenuring. V8 can mistake a batch of rows in flight for long-lived data, and then
 * allocates all later rows in the old generation, which takes more time and memory.
 */
export function expectShortLivedRows(): void {
  setFlagsFromString('--no-allocation-site-pretenuring');
}

/**
 * Runs `start` and keeps the heap small. On a machine with memory to spare, V8 lets garbage grow to
 * several times the live data before it collects. If the user has set a flag for the semi-space
 * size or for heap growth, the sizes are left alone.
 */
export async function withSmallHeap<T>(start: () => Promise<T>): Promise<T> {
  expectShortLivedRows();
  if (
    /semi[-_]space|heap[-_]growing/.test(
      `${process.execArgv.join(' ')} ${process.env.NODE_OPTIONS}`,
    )
  ) {
    return start();
  }
  setFlagsFromString('--heap-growing-percent=50');
  // The first requests get hundreds of functions optimised at once. Node.js 24 frees the compiler's
  // memory on a background thread, where it piles up.
  if (process.versions.v8.startsWith('13.')) {
    setFlagsFromString('--no-maglev-destroy-on-background');
  }
  // The young generation's greatest size is fixed before any code runs, but its growth can still be
  // paused.
  let mayGrow: boolean | undefined;
  const allowGrowth = (allowed: boolean): void => {
    if (allowed !== mayGrow) setFlagsFromString(`--semi-space-growth-factor=${allowed ? 2 : 1}`);
    mayGrow = allowed;
  };
  // Drivers load synchronously, so no timer could pause the growth during start-up.
  allowGrowth(false);
  const started = await start();
  setInterval(() => allowGrowth(youngBytes() < YOUNG_BYTES), CHECK_MS).unref();
  return started;
}

function youngBytes(): number {
  return (
    getHeapSpaceStatistics().find((space) => space.space_name === 'new_space')?.space_size ?? 0
  );
}

import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';

/** Both halves together, as in Node.js 20 and 22. Node.js 24 would take four times as much. */
const YOUNG_BYTES = 32 * 1024 * 1024;
const CHECK_MS = 50;

/** V8 can take a batch of rows in flight for long-lived data and allocate all later rows so, which is slower and larger. */
export function expectShortLivedRows(): void {
  setFlagsFromString('--no-allocation-site-pretenuring');
}

/**
 * On a machine with memory to spare, V8 lets garbage grow to several times the live data before it collects. Whoever
 * gives Node.js a flag for the young generation or for growth is left to their own choice.
 */
export async function withSmallHeap<T>(start: () => Promise<T>): Promise<T> {
  expectShortLivedRows();
  if (/semi[-_]space|heap[-_]growing/.test(`${process.execArgv.join(' ')} ${process.env.NODE_OPTIONS}`)) return start();
  setFlagsFromString('--heap-growing-percent=50');
  // Under a first load hundreds of functions are optimised at once, and in Node.js 24 their memory queues to be freed.
  if (process.versions.v8.startsWith('13.')) setFlagsFromString('--no-maglev-destroy-on-background');
  // The young generation's greatest size is fixed before any code runs, but its growth can still be paused.
  let mayGrow: boolean | undefined;
  const allowGrowth = (allowed: boolean): void => {
    if (allowed !== mayGrow) setFlagsFromString(`--semi-space-growth-factor=${allowed ? 2 : 1}`);
    mayGrow = allowed;
  };
  // No timer fires while drivers load.
  allowGrowth(false);
  const started = await start();
  setInterval(() => allowGrowth(youngBytes() < YOUNG_BYTES), CHECK_MS).unref();
  return started;
}

function youngBytes(): number {
  return getHeapSpaceStatistics().find((space) => space.space_name === 'new_space')?.space_size ?? 0;
}

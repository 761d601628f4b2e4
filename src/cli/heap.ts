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
export function keepHeapSmall(): void {
  expectShortLivedRows();
  if (/semi[-_]space|heap[-_]growing/.test(`${process.execArgv.join(' ')} ${process.env.NODE_OPTIONS}`)) return;
  setFlagsFromString('--heap-growing-percent=50');
  // The young generation's greatest size is fixed before any code runs, but its growth can still be paused.
  let isPaused = false;
  const check = (): void => {
    const young = getHeapSpaceStatistics().find((space) => space.space_name === 'new_space');
    if (isPaused === (young?.space_size ?? 0) >= YOUNG_BYTES) return;
    isPaused = !isPaused;
    setFlagsFromString(`--semi-space-growth-factor=${isPaused ? 1 : 2}`);
  };
  check();
  setInterval(check, CHECK_MS).unref();
}

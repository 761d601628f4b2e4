import { setFlagsFromString } from 'node:v8';

/** V8 can take a batch of rows in flight for long-lived data and allocate all later rows so, which is slower and larger. */
export function expectShortLivedRows(): void {
  setFlagsFromString('--no-allocation-site-pretenuring');
}

/** On a machine with memory to spare, V8 lets garbage grow to four times the live data before it collects. */
export function keepHeapSmall(): void {
  expectShortLivedRows();
  const isChosen = process.execArgv.some((flag) => /^--heap[-_]growing[-_]percent/.test(flag));
  if (!isChosen) setFlagsFromString('--heap-growing-percent=50');
}

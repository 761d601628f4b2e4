import { getHeapStatistics } from 'node:v8';

const OLD_SPACE_FLAG = /--max[-_]old[-_]space[-_]size=(\d+)/g;

/**
 * The heap space for long-lived data. V8's own limit includes the young generation, which is a
 * large share of a small heap.
 */
export const HEAP_LIMIT_BYTES = ((): number => {
  const flags = [
    ...`${process.env.NODE_OPTIONS} ${process.execArgv.join(' ')}`.matchAll(OLD_SPACE_FLAG),
  ];
  const flagged = Number(flags.at(-1)?.[1]) * 2 ** 20;
  return Math.min(getHeapStatistics().heap_size_limit, flagged || Infinity);
})();

/**
 * V8 collects garbage before half of the free space is used, so garbage alone cannot fill the heap
 * this far.
 */
export function isHeapNearlyFull(): boolean {
  return getHeapStatistics().used_heap_size > 0.85 * HEAP_LIMIT_BYTES;
}

import { setImmediate as nextTurn } from 'node:timers/promises';

/** How long a read may block the main thread. */
export const TIME_SLICE_MS = 25;

const OVERRUN = new Error('The statement used up its time slice.');

let sliceEndsAt = Infinity;
/** The time spent in reads since the event loop last ran. */
let busyMs = 0;

/**
 * Called by SQLite as it visits rows. The driver has neither an interrupt nor a progress handler,
 * so an error from a function is the only way to stop a statement on this thread.
 */
export function checkpoint(): bigint {
  if (sliceEndsAt !== Infinity && performance.now() > sliceEndsAt) throw OVERRUN;
  return 1n;
}

/** Returns `undefined` when the work reached a checkpoint after its time was up. */
export function withinTimeSlice<T>(work: () => T): T | undefined {
  const startedAt = performance.now();
  sliceEndsAt = startedAt + TIME_SLICE_MS;
  try {
    return work();
  } catch (error) {
    if (error === OVERRUN) return undefined;
    throw error;
  } finally {
    sliceEndsAt = Infinity;
    if (busyMs === 0) {
      void nextTurn().then(() => {
        busyMs = 0;
      });
    }
    busyMs += performance.now() - startedAt;
  }
}

/**
 * Whether reads have used up this turn of the event loop. Many quick reads block as one slow one
 * does.
 */
export function isTurnUsedUp(): boolean {
  return busyMs > TIME_SLICE_MS;
}

import type { CallContext } from '../../query/reader';
import { watchForAbandonment } from '../abandonment';
import { untilAborted } from '../calls';
import { Semaphore } from '../../async/semaphore';

/**
 * The driver takes a thread of Node's pool for each statement. Files, DNS and cryptography use the
 * same threads.
 */
const THREADS = Math.max(2, Number(process.env.UV_THREADPOOL_SIZE) || 4);
const SLOW_MS = 500;

const running = new Semaphore(THREADS);
const slow = new Semaphore(THREADS - 1);
let slowCount = 0;

/**
 * Runs a read without letting slow reads take every thread. A read that turns out slow while the
 * slow slots are full is stopped, and restarted when one is free. If the signal fires, the call
 * rejects at once, but its statement keeps the slot until it has really ended.
 */
export function inReadSlot<T>(
  context: CallContext,
  read: (context: CallContext) => Promise<T>,
): Promise<T> {
  return untilAborted(readInTurn(context, read), context.signal);
}

async function readInTurn<T>(
  context: CallContext,
  read: (context: CallContext) => Promise<T>,
): Promise<T> {
  const endWatch = watchForAbandonment(context.signal);
  try {
    const first = await running.run(() => tryRead(context, read), context.signal);
    return first
      ? first.result
      : await asSlow(context, () => running.run(() => read(context), context.signal));
  } finally {
    endWatch();
  }
}

/** Returns `undefined` if the read was stopped because the slow slots were full. */
async function tryRead<T>(
  context: CallContext,
  read: (context: CallContext) => Promise<T>,
): Promise<{ result: T } | undefined> {
  const { signal } = context;
  signal?.throwIfAborted();
  const stopper = new AbortController();
  const stop = (): void => stopper.abort(signal?.reason);
  signal?.addEventListener('abort', stop);
  const reading = read({ ...context, signal: stopper.signal });
  const timer = setTimeout(() => {
    if (slowCount >= THREADS - 1) stopper.abort();
    else asSlow({}, () => reading).catch(() => undefined);
  }, SLOW_MS);
  try {
    return { result: await reading };
  } catch (error) {
    if (stopper.signal.aborted && !signal?.aborted) return undefined;
    throw error;
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', stop);
  }
}

async function asSlow<T>(context: CallContext, work: () => Promise<T>): Promise<T> {
  slowCount++;
  try {
    return await slow.run(work, context.signal);
  } finally {
    slowCount--;
  }
}

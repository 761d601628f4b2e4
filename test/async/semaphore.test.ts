import { getEventListeners } from 'node:events';
import { setImmediate } from 'node:timers/promises';
import { KeyedMutex, Mutex } from '../../src/async/mutex';
import { Semaphore } from '../../src/async/semaphore';

const LONG = { timeoutMs: 60_000 };

afterEach(() => jest.useRealTimers());

test('a semaphore admits its number of callers, and the others in order of arrival', async () => {
  const semaphore = new Semaphore(2);
  const started: number[] = [];
  let running = 0;
  let peak = 0;
  const runs = [0, 1, 2, 3, 4].map((index) =>
    semaphore.run(async () => {
      started.push(index);
      running++;
      peak = Math.max(peak, running);
      await setImmediate();
      running--;
    }),
  );
  expect(started).toEqual([]);
  expect(semaphore.waiting).toBe(3);
  await Promise.all(runs);
  expect({ started, peak, isIdle: semaphore.isIdle }).toEqual({
    started: [0, 1, 2, 3, 4],
    peak: 2,
    isIdle: true,
  });
});

test('a caller that does not wait sets no timer and leaves no listener', async () => {
  jest.useFakeTimers();
  const { signal } = new AbortController();
  const semaphore = new Semaphore(2);
  const acquiring = semaphore.tryAcquire({ ...LONG, signal });
  expect(jest.getTimerCount()).toBe(0);
  await Promise.all([acquiring, semaphore.run(() => undefined, signal)]);
  expect(getEventListeners(signal, 'abort')).toEqual([]);
});

test('waiters that abort or time out leave the queue at once, and take no permit', async () => {
  jest.useFakeTimers();
  const mutex = new Mutex();
  const held = await mutex.tryAcquire(LONG);
  const controller = new AbortController();
  const { signal } = controller;
  const reason = new Error('Stop.');
  const aborted = Promise.allSettled([
    mutex.tryAcquire({ ...LONG, signal }),
    mutex.run(() => 'ran', signal),
  ]);
  const late = mutex.tryAcquire({ timeoutMs: 10, signal: new AbortController().signal });
  const last = mutex.tryAcquire(LONG);
  controller.abort(reason);
  expect(mutex.waiting).toBe(2);
  jest.advanceTimersByTime(10);
  expect(mutex.waiting).toBe(1);
  expect(await aborted).toEqual([
    { status: 'rejected', reason },
    { status: 'rejected', reason },
  ]);
  expect(await late).toBeUndefined();
  held?.release();
  (await last)?.release();
  expect(mutex.isIdle).toBe(true);
  expect(jest.getTimerCount()).toBe(0);
  expect(getEventListeners(signal, 'abort')).toEqual([]);
  expect(() => mutex.tryAcquire({ ...LONG, signal })).toThrow(reason);
  await expect(mutex.run(() => 'ran', signal)).rejects.toBe(reason);
});

test('a time-out can be extended', async () => {
  jest.useFakeTimers();
  const mutex = new Mutex();
  await mutex.tryAcquire(LONG);
  const extensions = [20, 0];
  const waiter = mutex.tryAcquire({ timeoutMs: 10, extendMs: () => extensions.shift() as number });
  jest.advanceTimersByTime(29);
  expect(mutex.waiting).toBe(1);
  jest.advanceTimersByTime(1);
  expect(await waiter).toBeUndefined();
});

test('a permit that is released twice counts once', async () => {
  const mutex = new Mutex();
  const first = await mutex.tryAcquire(LONG);
  const second = mutex.tryAcquire(LONG);
  first?.release();
  first?.release();
  expect(mutex.isIdle).toBe(false);
  (await second)?.release();
  expect(mutex.isIdle).toBe(true);
});

test('a keyed mutex orders the calls of one key, survives a failure and forgets idle keys', async () => {
  const mutex = new KeyedMutex();
  const events: string[] = [];
  const run = (key: string, name: string) =>
    mutex.run(key, async () => {
      events.push(`start ${name}`);
      await setImmediate();
      events.push(`end ${name}`);
      if (name === 'a1') throw new Error('Failed.');
    });
  const first = run('a', 'a1');
  const others = [run('a', 'a2'), run('b', 'b1')];
  await expect(first).rejects.toThrow('Failed.');
  await Promise.all([...others, run('a', 'a3')]);
  expect(events.slice(0, 2)).toEqual(['start a1', 'start b1']);
  expect(events.filter((event) => / a/.test(event)).join()).toBe(
    'start a1,end a1,start a2,end a2,start a3,end a3',
  );
  expect(mutex.size).toBe(0);
});

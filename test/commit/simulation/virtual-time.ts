interface Timer {
  at: number;
  readonly callback: () => void;
  readonly every?: number;
  unref(): Timer;
}

const realImmediate = setImmediate;

/**
 * Runs `scenario` on a clock that jumps to the next timer whenever nothing else can run, with
 * `Math.random` seeded. Timers still set when it ends are dropped, which ends the processes in it.
 */
export async function inVirtualTime<T>(
  random: () => number,
  scenario: () => Promise<T>,
): Promise<T> {
  const timers = new Set<Timer>();
  const start = Date.UTC(2030, 0, 1);
  let now = 0;
  const add = (callback: () => void, delay = 0, every?: number) => {
    const timer: Timer = { at: now + Math.max(delay, 0), callback, every, unref: () => timer };
    timers.add(timer);
    return timer;
  };
  class VirtualDate extends Date {
    constructor(value: number | string = VirtualDate.now()) {
      super(value);
    }
    static override now = () => Math.ceil(start + now);
  }
  const virtual = {
    setTimeout: (callback: () => void, delay: number) => add(callback, delay),
    setInterval: (callback: () => void, delay: number) => add(callback, delay, delay),
    clearTimeout: (timer: Timer) => timers.delete(timer),
    clearInterval: (timer: Timer) => timers.delete(timer),
    performance: { now: () => now },
    Date: VirtualDate,
  };
  const real = Object.getOwnPropertyDescriptors(globalThis);
  const realRandom = Math.random;
  for (const [name, value] of Object.entries(virtual)) {
    Object.defineProperty(globalThis, name, { value, configurable: true });
  }
  Math.random = random;
  try {
    let done = false;
    const result = scenario().finally(() => (done = true));
    for (await new Promise(realImmediate); !done; await new Promise(realImmediate)) {
      let next: Timer | undefined;
      for (const timer of timers) if (!next || timer.at < next.at) next = timer;
      if (!next) throw new Error('The scenario waits for something that can never happen.');
      now = next.at;
      if (next.every) next.at += next.every;
      else timers.delete(next);
      next.callback();
    }
    return await result;
  } finally {
    for (const name of Object.keys(virtual)) Object.defineProperty(globalThis, name, real[name]!);
    Math.random = realRandom;
  }
}

import { sleep } from '../../../src/async/waiting';
import { commitUnknown, storeUnavailable } from '../../../src/stores/store-errors';

export const LEASE_MS = 1000;

export const FAULTS = [
  'crashBefore',
  'crashAfter',
  'lostRequest',
  'lostReply',
  'lateRequest',
  'pause',
  'longPause',
] as const;
export type Fault = (typeof FAULTS)[number];

interface Call<T> {
  store: string;
  /** Whether the caller has to wonder, after a failure, if it took effect. */
  durable?: boolean;
  effect: () => T | Promise<T>;
  /** What the server does on seeing the connection break. */
  onBreak?: () => void;
}

const forever = () => new Promise<never>(() => undefined);

/**
 * One process's link to the simulated stores. Every call takes a random time, and is a point at
 * which it can fail.
 */
export class Network {
  dead = false;
  pausedUntil = 0;
  readonly onCrash: (() => void)[] = [];
  readonly onPause: ((milliseconds: number) => void)[] = [];

  constructor(
    private readonly random: () => number,
    private readonly nextFault: () => Fault | undefined,
  ) {}

  async call<T>({ store, durable, effect, onBreak }: Call<T>): Promise<T> {
    if (this.dead) return forever();
    const fault = this.nextFault();
    const failure = () =>
      durable ? commitUnknown(store) : storeUnavailable(store, 'the connection was lost');
    if (fault === 'pause' || fault === 'longPause') {
      this.pause(LEASE_MS * (fault === 'pause' ? 3 : 20));
    }
    if (fault === 'crashBefore') this.crash();
    await this.travel();
    if (fault === 'lostRequest' || fault === 'lateRequest') {
      const late = fault === 'lateRequest';
      const arrival = sleep(late ? this.random() * 3 * LEASE_MS : 0).then(() => late && effect());
      void arrival.catch(() => undefined).then(onBreak);
      throw failure();
    }
    const outcome = await (async () => effect())().then(
      (value) => () => value,
      (error: unknown) => () => {
        throw error;
      },
    );
    if (fault === 'crashAfter') this.crash();
    await this.travel();
    if (fault !== 'lostReply') return outcome();
    onBreak?.();
    throw failure();
  }

  private async travel() {
    await sleep(this.random() < 0.05 ? this.random() * 60 : this.random() * 4);
    while (Date.now() < this.pausedUntil) await sleep(this.pausedUntil - Date.now());
    if (this.dead) await forever();
  }

  private crash() {
    this.dead = true;
    for (const listener of this.onCrash) listener();
  }

  private pause(milliseconds: number) {
    this.pausedUntil = Date.now() + milliseconds;
    for (const listener of this.onPause) listener(milliseconds);
  }
}

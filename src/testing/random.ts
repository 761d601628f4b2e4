/** A seeded random number generator, so that failures can be reproduced. */
export class Random {
  constructor(private state: number) {}

  /** Returns an integer from 0 to `bound - 1`. */
  below(bound: number): number {
    this.state = (Math.imul(this.state, 1664525) + 1013904223) >>> 0;
    return Math.floor((this.state / 2 ** 32) * bound);
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)] as T;
  }

  list<T>(minLength: number, maxLength: number, make: () => T): T[] {
    return Array.from({ length: minLength + this.below(maxLength - minLength + 1) }, make);
  }
}

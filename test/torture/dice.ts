import { seededRandom } from '../support/seeded-random';

export class Dice {
  private readonly random: () => number;

  constructor(seed: number) {
    this.random = seededRandom(seed);
  }

  between(low: number, high: number) {
    return low + Math.floor(this.random() * (high - low + 1));
  }

  chance(probability: number) {
    return this.random() < probability;
  }

  pick<T>(items: readonly T[]) {
    return items[this.between(0, items.length - 1)]!;
  }

  /** Up to `count` distinct items. */
  some<T>(items: readonly T[], count: number) {
    const rest = [...items];
    return Array.from(
      { length: Math.min(count, rest.length) },
      () => rest.splice(this.between(0, rest.length - 1), 1)[0]!,
    );
  }
}

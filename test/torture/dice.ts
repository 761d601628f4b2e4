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

  /** Up to `count` distinct items. One that is listed more often is more likely. */
  some<T>(items: readonly T[], count: number): T[] {
    if (count === 0 || items.length === 0) return [];
    const first = this.pick(items);
    return [
      first,
      ...this.some(
        items.filter((item) => item !== first),
        count - 1,
      ),
    ];
  }
}

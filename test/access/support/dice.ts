import { seededRandom } from '../../support/seeded-random';
import { ME, RELATIONS, SHOWN_BY, type Kind, type Rule, type Setup, type Where } from './oracle';

export const PEOPLE = ['ann', 'bob', 'cy'];
/**
 * Few keys, so that they are used again. Secret values are long, so that they can be found in any
 * text.
 */
export const IDS: Record<Kind, number[]> = {
  Folder: [90001, 90002, 90003],
  Doc: [1, 2, 3, 4, 5],
  Grant: [1, 2, 3, 4],
};
export const LEAST = { secret: 500_000, salary: 700_000, code: 800_000 };

/** Conditions that the columns of queries can meet, beside those on `owner` and `level`. */
const CONDITIONS: Record<Kind, Where[]> = {
  Folder: [{ id: { eq: 90001 } }],
  Doc: [
    { secret: { gt: LEAST.secret + 500 } },
    { twice: { gt: 2 * (LEAST.secret + 500) } },
    { salary: { gt: LEAST.salary + 500 } },
    { annual: { gt: 12 * (LEAST.salary + 500) } },
    { code: { gt: LEAST.code + 500 } },
    { folderId: { isNull: true } },
    { shelfId: { eq: 90002 } },
  ],
  Grant: [{ folderId: { in: [90001, 90002] } }],
};

export class Dice {
  private readonly random: () => number;

  constructor(seed: number) {
    this.random = seededRandom(seed);
  }

  chance(odds: number): boolean {
    return this.random() < odds;
  }

  below(limit: number): number {
    return Math.floor(this.random() * limit);
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)]!;
  }

  setup(): Setup {
    const verdict = (kind: Kind, open: number) => {
      if (this.chance(open)) return this.chance(0.9);
      return this.chance(0.7)
        ? this.where(kind, 3, ME)
        : { or: [this.where(kind, 2, ME), this.where(kind, 2, ME)] };
    };
    const rule = (kind: Kind, open: number): Rule => ({
      withRole: verdict(kind, open),
      without: verdict(kind, open),
    });
    return {
      rules: {
        Folder: rule('Folder', 0.5),
        Doc: rule('Doc', 0.1),
        Grant: rule('Grant', 0.5),
        'Doc.secret': rule('Doc', 0.3),
        'Doc.shelfId': rule('Doc', 0.5),
      },
      authorized: Object.keys(SHOWN_BY).filter(() => this.chance(0.25)),
    };
  }

  /**
   * A filter for a rule, when `person` is `ME`, or for a query. With `depth` 0 it stays on the row.
   */
  where(kind: Kind, depth: number, person: string): Where {
    const inner = (target = kind): Where =>
      this.chance(0.15) ? {} : this.where(target, depth - 1, person);
    const roll = depth > 0 ? this.below(10) : 9;
    if (roll === 0) return { or: [inner(), inner()] };
    if (roll === 1) return this.chance(0.2) ? { and: [], ...inner() } : { and: [inner(), inner()] };
    if (roll === 2) return { not: this.chance(0.1) ? { or: [] } : inner() };
    if (roll < 8) {
      const [name, { target, many }] = this.pick(Object.entries(RELATIONS[kind]));
      if (!many) return { [name]: this.chance(0.25) ? null : inner(target) };
      if (this.chance(0.1)) {
        return { [name]: { count: { [this.pick(['eq', 'gt'])]: this.below(2) } } };
      }
      return { [name]: { [this.pick(['some', 'none', 'every'])]: inner(target) } };
    }
    if (this.chance(person === ME ? 0.15 : 0.5)) return this.pick(CONDITIONS[kind]);
    return this.chance(0.6)
      ? { owner: { [this.pick(['eq', 'eq', 'neq'])]: person } }
      : { level: { gt: this.below(2) } };
  }
}

import type { Position } from '../../changes/feed';
import { Cohort } from './cohort';
import type { Subscriber } from './subscriber';
import type { Watch } from './watch';

/** A subscriber waits for a cohort that is at most this many changes behind it. */
const MAX_CHANGES_BEHIND = 500;

/** Gathers subscribers into as few cohorts as their operations and positions allow. */
export class Cohorts {
  private readonly byKey = new Map<unknown, Set<Cohort>>();

  assign(subscriber: Subscriber, watch: Watch): void {
    if (subscriber.hasEnded) return;
    const { key } = watch;
    const near = this.near(key, subscriber.position);
    if (near) return near.add(subscriber);
    const registry = {
      assign: (member: Subscriber): void => this.assign(member, watch),
      neighbourOf: (cohort: Cohort): Cohort | undefined => this.near(key, cohort.position, cohort),
      remove: (cohort: Cohort): void => {
        const siblings = this.byKey.get(key);
        if (siblings?.delete(cohort) && siblings.size === 0) this.byKey.delete(key);
      },
    };
    const cohort = new Cohort(watch, registry, subscriber.position);
    this.byKey.set(key, (this.byKey.get(key) ?? new Set<Cohort>()).add(cohort));
    cohort.add(subscriber);
    void cohort.run();
  }

  private near(key: unknown, { count }: Position, except?: Cohort): Cohort | undefined {
    for (const cohort of this.byKey.get(key) ?? []) {
      const behind = count - cohort.position.count;
      if (cohort !== except && behind >= 0 && behind <= MAX_CHANGES_BEHIND) return cohort;
    }
    return undefined;
  }
}

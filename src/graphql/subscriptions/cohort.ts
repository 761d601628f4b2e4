import { setImmediate as nextTurn } from 'node:timers/promises';
import { Signal } from '../../changes/signal';
import type { Change, Position } from '../../changes/feed';
import { groupBy } from '../../query/lists';
import { mapConcurrently } from '../../stores/records/concurrency';
import { chunksOf } from '../../query/lists';
import type { Subscriber } from './subscriber';
import type { Watch } from './watch';

const CHANGES_PER_DELIVERY = 50;
const SCOPE_CONCURRENCY = 8;
/** How long the others wait for a subscriber whose queue is full, before they go on without it. */
const HOLD_MS = 1000;

export interface CohortRegistry {
  /** Adds the subscriber to a suitable cohort. */
  assign(subscriber: Subscriber): void;
  /** Another cohort that subscribers at this one's position could join. */
  neighbourOf(cohort: Cohort): Cohort | undefined;
  remove(cohort: Cohort): void;
}

/**
 * A group of subscribers to one operation that move through the feed together. The operation runs
 * once for each distinct access scope among them.
 */
export class Cohort {
  private readonly members = new Set<Subscriber>();
  private readonly stopper = new AbortController();
  private readonly room = new Signal();

  constructor(
    private readonly watch: Watch,
    private readonly registry: CohortRegistry,
    /**
     * Changes up to here are delivered or on their way, so only subscribers from here on can join.
     */
    public position: Position,
  ) {}

  add(subscriber: Subscriber): void {
    this.members.add(subscriber);
    subscriber.onChange = () => {
      if (subscriber.hasEnded) this.release(subscriber);
      this.room.notify();
    };
  }

  async run(): Promise<void> {
    const { feed, entity } = this.watch;
    const { signal } = this.stopper;
    let failure: unknown;
    try {
      for await (const { changes, end } of feed.batches(this.position, signal)) {
        const own = changes.filter((change) => change.entity === entity);
        for (const slice of chunksOf(own, CHANGES_PER_DELIVERY)) {
          await this.waitForCapacity();
          if (signal.aborted) return;
          await this.deliver(slice);
        }
        this.position = end;
        for (const member of this.members) {
          if (member.position.count < end.count) member.position = end;
        }
        this.mergeIfPossible();
      }
    } catch (error) {
      failure = error;
    }
    for (const member of this.members) member.end(failure);
  }

  private async deliver(changes: readonly Change[]): Promise<void> {
    const last = changes.at(-1) as Change;
    this.position = last;
    const due = [...this.members].filter(({ position }) => position.count < last.count);
    const scopes = [...groupBy(due, (member) => this.scopeOf(member)).values()];
    await mapConcurrently(scopes, SCOPE_CONCURRENCY, async (group) => {
      const [first] = group.filter(({ hasEnded }) => !hasEnded);
      if (!first) return;
      try {
        const events = await this.watch.render(first.request, changes, this.stopper.signal);
        for (const member of group) {
          for (const { count, result } of events) {
            if (count > member.position.count) member.push(result);
          }
          member.position = last;
        }
      } catch (error) {
        for (const member of group) member.end(error);
      }
    });
    // Cached pages need no waiting, and a long backlog must not keep the process from its other
    // work.
    await nextTurn();
  }

  /** The scope is computed for every delivery, as a rule's result can change with time. */
  private scopeOf(member: Subscriber): unknown {
    try {
      return this.members.size > 1 ? this.watch.scopeOf(member.request) : member;
    } catch {
      // A rule that throws does so again when the events are made, for this subscriber alone.
      return member;
    }
  }

  private async waitForCapacity(): Promise<void> {
    const deadline = performance.now() + HOLD_MS;
    for (const member of this.members) {
      while (
        member.isFull &&
        !member.hasEnded &&
        !member.isStraggler &&
        performance.now() < deadline
      ) {
        await this.room.wait({ timeoutMs: deadline - performance.now() });
      }
      if (member.isFull) this.park(member);
    }
  }

  /**
   * Removes a slow subscriber. It keeps its position, and rejoins from there if it catches up in
   * time.
   */
  private park(member: Subscriber): void {
    this.release(member);
    member.isStraggler = true;
    member.onChange = () => this.registry.assign(member);
  }

  private mergeIfPossible(): void {
    const neighbour = this.registry.neighbourOf(this);
    if (!neighbour) return;
    for (const member of this.members) {
      neighbour.add(member);
      this.release(member);
    }
  }

  private release(member: Subscriber): void {
    if (!this.members.delete(member) || this.members.size > 0) return;
    this.registry.remove(this);
    this.stopper.abort();
  }
}

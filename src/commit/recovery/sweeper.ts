import type { Logger } from '../../errors/logger';
import { messageOf } from '../../errors/message-of';
import type { Intent } from '../../stores/record-writer';
import type { Participant, StoreSet } from '../../stores/store-set';
import { groupBy } from '../../query/lists';
import { ageOf } from '../unit-id';
import type { Recovery } from './recovery';
import { Tidier } from './tidier';

export interface UnsettledUnit {
  readonly unit: string;
  readonly store: string;
  readonly ageMs: number;
  /** Why it could not be settled. Absent when its owner may simply still be at work. */
  readonly problem?: string;
}

export interface SweepResult {
  readonly unsettled: UnsettledUnit[];
  /** Stores that could not be searched. */
  readonly failures: { readonly store: string; readonly problem: string }[];
}

/** Every so many passes look at all intents, however old, and tidy up. The others look only at recent ones. */
const PASSES_IN_A_ROUND = 5;

/** Settles, in the background, the unfinished units that no request happens to meet. */
export class Sweeper {
  private readonly tidier: Tidier;
  private readonly timers = new Map<Participant, NodeJS.Timeout>();
  private readonly running = new Set<Promise<unknown>>();
  private readonly left = new Map<Participant, readonly UnsettledUnit[]>();
  private readonly failedRounds = new Map<Participant, number>();
  private stopped = false;

  constructor(
    private readonly stores: StoreSet,
    private readonly recovery: Recovery,
    private readonly logger: Logger,
  ) {
    this.tidier = new Tidier(recovery, stores.leaseMs);
  }

  /** The age of the oldest unit that the latest passes had to leave; 0 when there is none. */
  get oldestUnsettledMs(): number {
    return [...this.left.values()].flat().reduce((oldest, { unit }) => Math.max(oldest, ageOf(unit)), 0);
  }

  /** Each store has its own loop, so that one that hangs does not hold up the others. */
  start(intervalMs: number): void {
    const loop = (participant: Participant, pass: number): void => {
      const running = this.pass(participant, pass % PASSES_IN_A_ROUND === 0).finally(() => {
        this.running.delete(running);
        if (this.stopped) return;
        this.timers.set(participant, setTimeout(() => loop(participant, pass + 1), intervalMs).unref());
      });
      this.running.add(running);
    };
    for (const participant of this.writable) loop(participant, 0);
  }

  async stop(): Promise<void> {
    this.stopped = true;
    for (const timer of this.timers.values()) clearTimeout(timer);
    await Promise.allSettled(this.running);
    await Promise.allSettled(this.writable.map((participant) => this.recovery.logOf(participant).removeRetired()));
  }

  /** One full search of every store. Without `settle` it only looks. */
  async sweep(settle: boolean): Promise<SweepResult> {
    const result: SweepResult = { unsettled: [], failures: [] };
    const search = async (participant: Participant): Promise<void> => {
      try {
        result.unsettled.push(...(await this.search(participant, settle)));
      } catch (error) {
        result.failures.push({ store: participant.name, problem: messageOf(error) });
      }
    };
    await Promise.all(this.writable.map(search));
    return result;
  }

  private get writable(): Participant[] {
    return this.stores.participants.filter((participant) => participant.system);
  }

  private async pass(participant: Participant, full: boolean): Promise<void> {
    const store = participant.name;
    try {
      const since = full ? undefined : Date.now() - 3 * this.stores.leaseMs;
      const found = await this.search(participant, true, since);
      if (full || found.length > 0) this.left.set(participant, found);
      for (const { unit, problem } of full ? found : []) {
        if (problem) this.logger.error({ store, unit, problem }, 'An unfinished commit cannot be settled yet');
      }
      await this.recovery.logOf(participant).removeRetired();
      if (full) await this.tidier.tidy(participant);
      if (full) this.failedRounds.delete(participant);
    } catch (error) {
      const failed = (this.failedRounds.get(participant) ?? 0) + (full ? 1 : 0);
      this.failedRounds.set(participant, failed);
      // One failure is usual while a store restarts or gets its tables, and a lasting one needs saying only once.
      const level = full && failed === 2 ? 'warn' : 'debug';
      this.logger[level]({ store, problem: messageOf(error) }, 'Recovery cannot search this store');
    }
  }

  private async search(participant: Participant, settle: boolean, since?: number): Promise<UnsettledUnit[]> {
    const { writer } = participant.store;
    const unsettled = new Map<string, UnsettledUnit>();
    const attempt = async (unit: string, isSettled: () => Promise<boolean>): Promise<void> => {
      if (this.recovery.inFlight.has(unit)) return;
      const entry = { unit, store: participant.name, ageMs: ageOf(unit) };
      try {
        if (!settle || !(await isSettled())) unsettled.set(unit, entry);
      } catch (error) {
        unsettled.set(unit, { ...entry, problem: messageOf(error) });
      }
    };
    if (writer.style === 'transactions') {
      const branches = await writer.branches();
      await Promise.all(
        branches.map((branch) => attempt(branch.unit, () => this.recovery.settleBranch(writer, branch))),
      );
      return [...unsettled.values()];
    }
    const attempts: Promise<void>[] = [];
    for (const entity of this.recovery.entitiesOf(participant)) {
      const found = await writer.withIntents(entity, {}, since);
      for (const [unit, records] of groupBy(found, (record) => (record.intent as Intent).unit)) {
        const settled = async (): Promise<boolean> =>
          (await this.recovery.settleRecords(entity, records, 'writer')).every(({ intent }) => intent?.unit !== unit);
        attempts.push(attempt(unit, settled));
      }
    }
    await Promise.all(attempts);
    return [...unsettled.values()];
  }
}

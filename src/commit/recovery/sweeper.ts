import type { Logger } from '../../errors/logger';
import { messageOf } from '../../errors/message-of';
import type { Intent } from '../../stores/record-writer';
import type { Participant, StoreSet } from '../../stores/store-set';
import { groupBy } from '../../query/lists';
import { ageOf } from '../unit-id';
import type { Recovery } from './recovery';
import { type StuckWrite, type StuckWriteAction, StuckWrites } from './stuck-writes';
import { GarbageCollector } from './garbage-collector';

export interface UnsettledUnit {
  readonly unit: string;
  readonly store: string;
  readonly ageMs: number;
  /** Why it could not be settled. Absent when its owner may simply still be at work. */
  readonly problem?: string;
  /** The first few writes that the store rejects, if the unit is committed. */
  readonly stuck?: readonly StuckWrite[];
}

/** `list` and `inspect` change nothing, and only `inspect` finds out why a unit is left. */
export type SweepAction = 'list' | 'inspect' | 'settle';

/** What one unit has left in one store, or in one table of a record store. */
interface UnsettledPart {
  readonly unit: string;
  /** Resolves to whether it is gone. */
  settle(): Promise<boolean>;
  stuckWrites(action: StuckWriteAction): Promise<StuckWrite[]>;
}

export interface SweepResult {
  readonly unsettled: UnsettledUnit[];
  /** Stores that could not be searched. */
  readonly failures: { readonly store: string; readonly problem: string }[];
}

/**
 * One pass in this many looks at all intents and collects garbage. The others look at recent ones.
 */
const PASSES_PER_ROUND = 5;

/** Settles, in the background, the unfinished units that no request happens to meet. */
export class Sweeper {
  private readonly garbageCollector: GarbageCollector;
  private readonly stuckWrites: StuckWrites;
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
    this.garbageCollector = new GarbageCollector(recovery, stores.leaseMs);
    this.stuckWrites = new StuckWrites(stores, recovery);
  }

  /** The units that the latest passes had to leave. */
  get leftUnsettled(): UnsettledUnit[] {
    return [...this.left.values()].flat();
  }

  /** The age of the oldest unit that the latest passes had to leave; 0 when there is none. */
  get oldestUnsettledMs(): number {
    return this.leftUnsettled.reduce((oldest, { unit }) => Math.max(oldest, ageOf(unit)), 0);
  }

  /** Each store has its own loop, so that one that hangs does not hold up the others. */
  start(intervalMs: number): void {
    const loop = (participant: Participant, pass: number): void => {
      const running = this.pass(participant, pass % PASSES_PER_ROUND === 0).finally(() => {
        this.running.delete(running);
        if (this.stopped) return;
        this.timers.set(
          participant,
          setTimeout(() => loop(participant, pass + 1), intervalMs).unref(),
        );
      });
      this.running.add(running);
    };
    for (const participant of this.writable) loop(participant, 0);
  }

  async stop(): Promise<void> {
    this.stopped = true;
    for (const timer of this.timers.values()) clearTimeout(timer);
    await Promise.allSettled(this.running);
    await Promise.allSettled(
      this.writable.map((participant) => this.recovery.logOf(participant).removeRetired()),
    );
  }

  /** One full search of every store. */
  async sweep(action: SweepAction): Promise<SweepResult> {
    const result: SweepResult = { unsettled: [], failures: [] };
    const search = async (participant: Participant): Promise<void> => {
      try {
        result.unsettled.push(...(await this.search(participant, action)));
      } catch (error) {
        result.failures.push({ store: participant.name, problem: messageOf(error) });
      }
    };
    await Promise.all(this.writable.map(search));
    return result;
  }

  /** Applies what it can of a committed unit, and drops the writes that their stores reject. */
  async discard(
    unit: string,
    onDiscarded: (store: string, write: StuckWrite) => void,
  ): Promise<void> {
    for (const participant of this.writable) {
      for (const unsettledPart of await this.unsettledPartsIn(participant)) {
        if (unsettledPart.unit !== unit) continue;
        for (const write of await unsettledPart.stuckWrites('discard')) {
          onDiscarded(participant.name, write);
        }
      }
    }
  }

  private get writable(): Participant[] {
    return this.stores.participants.filter((participant) => participant.system);
  }

  private async pass(participant: Participant, full: boolean): Promise<void> {
    const store = participant.name;
    try {
      const since = full ? undefined : Date.now() - 3 * this.stores.leaseMs;
      const found = await this.search(participant, 'settle', since);
      const earlier = this.left.get(participant) ?? [];
      const wasStuck = new Set(earlier.flatMap(({ unit, stuck }) => (stuck ? [unit] : [])));
      // A short pass does not see old units, so the stuck ones from earlier passes stay on the
      // list.
      const unseen = earlier.filter(
        ({ unit, stuck }) => stuck && !found.some((each) => each.unit === unit),
      );
      if (full || found.length > 0) {
        this.left.set(participant, full ? found : [...unseen, ...found]);
      }
      for (const entry of found) {
        if (full || (entry.stuck && !wasStuck.has(entry.unit))) this.log(entry);
      }
      await this.recovery.logOf(participant).removeRetired();
      if (full) await this.garbageCollector.collect(participant);
      if (full) this.failedRounds.delete(participant);
    } catch (error) {
      const failed = (this.failedRounds.get(participant) ?? 0) + (full ? 1 : 0);
      this.failedRounds.set(participant, failed);
      // One failure is usual during a restart or a migration, so only the second in a row is a
      // warning.
      const level = full && failed === 2 ? 'warn' : 'debug';
      this.logger[level]({ store, problem: messageOf(error) }, 'Recovery cannot search this store');
    }
  }

  private log({ store, unit, problem, stuck }: UnsettledUnit): void {
    if (!problem) return;
    const rows = stuck?.map(({ entity, row, problem: cause }) => ({ entity, row, problem: cause }));
    this.logger.error({ store, unit, problem, rows }, 'An unfinished commit cannot be settled yet');
  }

  private async search(
    participant: Participant,
    action: SweepAction,
    since?: number,
  ): Promise<UnsettledUnit[]> {
    const unsettledParts = await this.unsettledPartsIn(participant, since);
    const others = unsettledParts.filter(({ unit }) => !this.recovery.inFlight.has(unit));
    const outcomes = await Promise.all(
      others.map((unsettledPart) => this.handle(unsettledPart, action)),
    );
    const left = outcomes.filter((outcome) => outcome !== undefined);
    return [...groupBy(left, ({ unit }) => unit)].map(([unit, parts]) => {
      const stuck = parts.flatMap((part) => part.stuck ?? []);
      const problem = stuck[0]?.problem ?? parts.find((part) => part.problem)?.problem;
      const entry = { unit, store: participant.name, ageMs: ageOf(unit) };
      return { ...entry, ...(problem && { problem }), ...(stuck.length > 0 && { stuck }) };
    });
  }

  /** Settles or inspects one part. Resolves to `undefined` if the part is gone. */
  private async handle(
    unsettledPart: UnsettledPart,
    action: SweepAction,
  ): Promise<Pick<UnsettledUnit, 'unit' | 'problem' | 'stuck'> | undefined> {
    const { unit } = unsettledPart;
    try {
      if (action === 'settle' && (await unsettledPart.settle())) return undefined;
      if (action === 'list' || ageOf(unit) <= this.stores.leaseMs) return { unit };
      return {
        unit,
        stuck: await unsettledPart.stuckWrites(action === 'settle' ? 'apply' : 'inspect'),
      };
    } catch (error) {
      const stuck =
        action === 'settle' ? await unsettledPart.stuckWrites('apply').catch(() => []) : [];
      return { unit, problem: messageOf(error), stuck };
    }
  }

  private async unsettledPartsIn(
    participant: Participant,
    since?: number,
  ): Promise<UnsettledPart[]> {
    const { recovery, stuckWrites } = this;
    const { writer } = participant.store;
    if (writer.style === 'transactions') {
      return (await writer.branches()).map((branch) => ({
        unit: branch.unit,
        settle: () => recovery.settleBranch(writer, branch),
        stuckWrites: (action) => stuckWrites.inBranch(participant, branch, action),
      }));
    }
    const unsettledParts: UnsettledPart[] = [];
    for (const entity of recovery.entitiesOf(participant)) {
      const found = await recovery.intentsOn(entity, since);
      for (const [unit, records] of groupBy(found, (record) => (record.intent as Intent).unit)) {
        unsettledParts.push({
          unit,
          settle: async () =>
            (await recovery.settleRecords(entity, records, 'writer')).every(
              ({ intent }) => intent?.unit !== unit,
            ),
          stuckWrites: async (action) =>
            stuckWrites.inRecords(
              entity,
              await recovery.withWrittenColumns(entity, records),
              action,
            ),
        });
      }
    }
    return unsettledParts;
  }
}

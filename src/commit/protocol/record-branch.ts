import { hasCode } from '../../errors/storeweave-error';
import { compareText } from '../../model/values/compare';
import { toJsonRow } from '../../model/values/json-form';
import type { HeldSwaps, RecordWriter, StoredRecord, Swap } from '../../stores/record-writer';
import { conflict } from '../../stores/store-errors';
import type { Participant } from '../../stores/store-set';
import { groupBy } from '../../query/lists';
import type { CallContext } from '../../query/reader';
import { rowName } from '../../unit-state/row-wait-queue';
import { isHold } from '../../unit-state/write-set';
import type { CommitScope } from './commit-scope';
import { committedState, makeIntent, settlingSwap, tableId } from './intent';
import { columnsToFetch, formerKey, nextRow, refreshTargets, type Target } from './record-targets';

/** How often a swap is tried again after others changed columns that this unit does not rely on. */
const MAX_ROUNDS = 4;
const RECORDS_TAKEN_IN_ORDER = 4;

/** A unit's part in one store without transactions. */
export class RecordBranch {
  private readonly writer: RecordWriter;
  private held: HeldSwaps | undefined;

  constructor(
    private readonly scope: CommitScope,
    readonly participant: Participant,
    private readonly targets: readonly Target[],
  ) {
    this.writer = participant.store.writer as RecordWriter;
  }

  get tables(): string[] {
    return [...new Set(this.targets.map(({ write }) => tableId(write.entity)))];
  }

  /**
   * Commits with no intents and no decision. False, with nothing written, when the store cannot do
   * so atomically.
   */
  async commitOnePhase(): Promise<boolean> {
    const { unit } = this.scope;
    if (!this.writer.swapTogether || this.targets.some(({ write }) => isHold(write))) return false;
    for (let round = 0; round < MAX_ROUNDS; round++) {
      await refreshTargets(this.scope, this.writer, this.targets);
      const swaps = this.targets.map((target): Swap => {
        const from = target.record as StoredRecord;
        const to = committedState(from, nextRow(target), unit);
        return { entity: target.write.entity, from, to, movedFrom: formerKey(target) };
      });
      const swapping = this.writer.swapTogether(swaps, this.contextFor(swaps));
      if (!swapping) return false;
      if (await swapping.catch((error: unknown) => this.confirmOrThrow(swaps, error))) return true;
      for (const target of this.targets) target.record = undefined;
    }
    throw conflict(this.targets[0]?.write.entity);
  }

  /** Attaches an intent to every record. It never waits for another unit, so it cannot deadlock. */
  async prepare(decider: string, targets = this.targets): Promise<void> {
    let waiting = targets;
    for (let round = 0; round < MAX_ROUNDS; round++) {
      await refreshTargets(this.scope, this.writer, waiting);
      waiting = waiting.filter((target) => !this.isPrepared(target));
      await this.swap(waiting, (target) => this.intentSwap(target, decider));
      waiting = waiting.filter((target) => !this.isPrepared(target));
      if (waiting.length === 0) return;
    }
    throw conflict(waiting[0]?.claim?.of ?? waiting[0]?.write.entity);
  }

  /**
   * Like `prepare`, but takes the first few contended records one at a time and in a fixed order,
   * so that one of two competing units wins them all.
   */
  async prepareInOrder(decider: string): Promise<void> {
    const sortKeyOf = ({ write }: Target): string => rowName(write.entity, write.key);
    const shared = this.targets.filter(({ write, claim }) => write.before ?? claim);
    const first = shared
      .sort((left, right) => compareText(sortKeyOf(left), sortKeyOf(right)))
      .slice(0, RECORDS_TAKEN_IN_ORDER);
    for (const target of first) await this.prepare(decider, [target]);
    await this.prepare(decider);
  }

  /**
   * Has the store validate the writes that `settle` will make, while the unit can still be aborted.
   */
  async trial(): Promise<void> {
    if (!this.writer.trial) return;
    const rows = this.targets.filter(({ claim }) => !claim);
    const swaps = rows.map(({ write, record }) =>
      settlingSwap(write.entity, record as StoredRecord, true),
    );
    this.held = await this.writer.trial(swaps, this.scope.context);
  }

  /** Leaves the intents to recovery. */
  async abandon(): Promise<void> {
    await this.endHeld(false);
  }

  /** Removes the unit's intents, carrying them out or not. Safe to repeat after a failure. */
  async settle(committed: boolean): Promise<void> {
    const claims = this.targets.filter(({ claim }) => claim);
    const rows = (await this.endHeld(committed)) ? [] : this.targets.filter(({ claim }) => !claim);
    for (const targets of committed ? [rows, claims] : [this.targets]) {
      for (let round = 0; ; round++) {
        await this.fetchUnknown(targets);
        const left = targets.filter((target) => this.isPrepared(target));
        if (left.length === 0) break;
        if (round === MAX_ROUNDS) throw conflict(left[0]?.write.entity);
        await this.swap(left, ({ write, record }) =>
          settlingSwap(write.entity, record as StoredRecord, committed),
        );
      }
    }
  }

  /**
   * Ends the writes that the trial left open, and returns whether that applied the rows. If it did
   * not, they are applied from their intents.
   */
  private async endHeld(commit: boolean): Promise<boolean> {
    const { held } = this;
    this.held = undefined;
    if (!held) return false;
    if (commit) for (const target of this.targets) if (!target.claim) target.record = undefined;
    return held.end(commit);
  }

  /**
   * To move a row to a new key, a store may have to hold all of it. Such a swap always comes before
   * the decision.
   */
  private contextFor(swaps: readonly Swap[]): CallContext {
    const { context, memory } = this.scope;
    return swaps.some((swap) => swap.movedFrom) ? { ...context, memory } : context;
  }

  private isPrepared({ record }: Target): boolean {
    return record?.intent?.unit === this.scope.unit;
  }

  private intentSwap(target: Target, decider: string): Swap {
    const { write, claim } = target;
    const from = target.record as StoredRecord;
    const action = isHold(write) ? 'hold' : write.after ? 'put' : 'delete';
    const values = action === 'put' ? toJsonRow(write.entity, write.values) : undefined;
    const intent = makeIntent(this.scope.unit, { decider, action, values, guards: claim?.guards });
    const draft = (values && nextRow(target)) ?? undefined;
    return {
      entity: write.entity,
      from,
      to: { row: from.row, token: from.token, intent },
      draft,
      movedFrom: formerKey(target),
    };
  }

  /** Runs the swaps. A target whose swap did not succeed is left with an unknown record. */
  private async swap(targets: readonly Target[], swapOf: (target: Target) => Swap): Promise<void> {
    if (targets.length === 0) return;
    const swaps = targets.map(swapOf);
    for (const target of targets) target.record = undefined;
    const swapped = await this.writer.swap(swaps, this.contextFor(swaps));
    targets.forEach((target, index) => {
      if (swapped[index]) target.record = { key: target.write.key, ...(swaps[index] as Swap).to };
    });
  }

  private async fetchUnknown(targets: readonly Target[]): Promise<void> {
    const unknown = targets.filter((target) => !target.record);
    for (const [entity, group] of groupBy(unknown, (target) => target.write.entity)) {
      const records = await this.writer.fetch(
        entity,
        group.map(({ write }) => write.key),
        this.scope.context,
        true,
        columnsToFetch(entity, group),
      );
      group.forEach((target, index) => {
        target.record = records[index];
      });
    }
  }

  /**
   * After a lost reply, the unit's token on a record proves the commit. Nothing can prove the
   * opposite.
   */
  private async confirmOrThrow(swaps: readonly Swap[], error: unknown): Promise<true> {
    const sample = swaps.findLast(({ to }) => to.row);
    if (!sample || !hasCode(error, 'COMMIT_UNKNOWN')) throw error;
    const [record] = await this.writer
      .fetch(sample.entity, [sample.from.key], this.scope.context, true)
      .catch(() => []);
    if (record?.token !== this.scope.unit) throw error;
    return true;
  }
}

import { hasCode } from '../../errors/storeweave-error';
import type { EntityModel } from '../../model/model';
import { EVERYTHING } from '../../query/filter';
import type { RecordWriter } from '../../stores/record-writer';
import type { Store } from '../../stores/store';
import type { TransactionWriter } from '../../stores/transaction';
import { ageOf } from '../unit-id';
import { decisionOf, decisionRow, type Decision, type DecisionOutcome } from './decision';
import { existsOnceSettled, findRows, getRow, removeRows } from './system-rows';

/**
 * Who asks for a unit's outcome, which sets how long they wait. A `reader` never waits for a live
 * owner. A `writer` waits for one that is slow. The unit's `owner` has given up on it, and so
 * aborts it without regard to the lease.
 */
export type Asker = 'reader' | 'writer' | 'owner';

const MAX_LISTED = 5000;

/**
 * The two-phase commit log of one store. It holds a decision for each unit of work that has this
 * store as its decider, which is the store whose write is the unit's commit point.
 */
export class DecisionLog {
  private finished: string[] = [];

  constructor(
    private readonly store: Store,
    readonly entity: EntityModel,
    private readonly leaseMs: number,
  ) {}

  /**
   * Finds a unit's outcome. Call it only for a unit that has prepared something: such a unit opened
   * its decision first, so a missing decision means that it aborted.
   */
  outcomeOf(unit: string, asker: Asker): Promise<DecisionOutcome> {
    const { writer } = this.store;
    return writer.style === 'records'
      ? this.recordOutcome(writer, unit, asker)
      : this.transactionOutcome(writer, unit, asker);
  }

  async find(unit: string): Promise<Decision | undefined> {
    const row = await getRow(this.store, this.entity, unit, {});
    return row ? decisionOf(row) : undefined;
  }

  async list(): Promise<Decision[]> {
    return (await findRows(this.store, this.entity, EVERYTHING, MAX_LISTED)).map(decisionOf);
  }

  /**
   * Marks a decision as no longer needed. Decisions are removed in batches, off the commit's path.
   */
  retire(unit: string): void {
    this.finished.push(unit);
  }

  async removeRetired(): Promise<void> {
    const units = this.finished;
    this.finished = [];
    await removeRows(this.store, this.entity, units);
  }

  private async transactionOutcome(
    writer: TransactionWriter,
    unit: string,
    asker: Asker,
  ): Promise<DecisionOutcome> {
    if (await this.find(unit)) return 'committed';
    if (asker !== 'owner' && ageOf(unit) < (asker === 'reader' ? this.leaseMs : this.leaseMs / 5)) {
      return 'undecided';
    }
    try {
      // If this insert succeeds, the owner's transaction ended without committing the decision, and
      // no later transaction can use the unit's id.
      return (await existsOnceSettled(writer, this.entity, decisionRow(unit, 'pending', {})))
        ? 'committed'
        : 'aborted';
    } catch (error) {
      if (hasCode(error, 'CONFLICT')) return 'undecided';
      throw error;
    }
  }

  private async recordOutcome(
    writer: RecordWriter,
    unit: string,
    asker: Asker,
  ): Promise<DecisionOutcome> {
    for (;;) {
      const [from] = await writer.fetch(this.entity, [{ id: unit }], {}, asker === 'owner');
      if (!from?.row) return 'aborted';
      if (from.row.state === 'committed') return 'committed';
      if (asker !== 'owner' && Date.now() - (from.row.touchedAt as Date).getTime() < this.leaseMs) {
        return 'undecided';
      }
      // The owner can commit only by a compare-and-set on this record, so removing it aborts the
      // unit for good.
      const [removed] = await writer.swap(
        [{ entity: this.entity, from, to: { row: null, token: null, intent: null } }],
        {},
      );
      if (removed) return 'aborted';
    }
  }
}

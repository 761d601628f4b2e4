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
 * How much a caller will do to learn a fate. A `reader` never waits for a live owner; a `writer` waits for one that
 * is slow; the unit's `owner` has given up on it, and so aborts it without regard to the lease.
 */
export type Asker = 'reader' | 'writer' | 'owner';

const MAX_LISTED = 5000;

/** The decisions of the units that one store decides. */
export class DecisionLog {
  private finished: string[] = [];

  constructor(
    private readonly store: Store,
    readonly entity: EntityModel,
    private readonly leaseMs: number,
  ) {}

  /** To be asked only about a unit that has prepared something: its decision was opened before that. */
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

  /** Says that nothing depends on a decision any more. Removing them in batches keeps it off the commit's path. */
  retire(unit: string): void {
    this.finished.push(unit);
  }

  async removeRetired(): Promise<void> {
    const units = this.finished;
    this.finished = [];
    await removeRows(this.store, this.entity, units);
  }

  private async transactionOutcome(writer: TransactionWriter, unit: string, asker: Asker): Promise<DecisionOutcome> {
    if (await this.find(unit)) return 'committed';
    if (asker !== 'owner' && ageOf(unit) < (asker === 'reader' ? this.leaseMs : this.leaseMs / 5)) return 'undecided';
    try {
      // If this insert gets through, the owner's transaction is over, and no later one can use the unit's id.
      return (await existsOnceSettled(writer, this.entity, decisionRow(unit, 'pending', {}))) ? 'committed' : 'aborted';
    } catch (error) {
      if (hasCode(error, 'CONFLICT')) return 'undecided';
      throw error;
    }
  }

  private async recordOutcome(writer: RecordWriter, unit: string, asker: Asker): Promise<DecisionOutcome> {
    for (;;) {
      const [from] = await writer.fetch(this.entity, [{ id: unit }], {}, asker === 'owner');
      if (!from?.row) return 'aborted';
      if (from.row.state === 'committed') return 'committed';
      if (asker !== 'owner' && Date.now() - (from.row.touchedAt as Date).getTime() < this.leaseMs) return 'undecided';
      // The owner commits only by a swap from this very record, so removing it aborts the unit for good.
      const [removed] = await writer.swap(
        [{ entity: this.entity, from, to: { row: null, token: null, intent: null } }],
        {},
      );
      if (removed) return 'aborted';
    }
  }
}

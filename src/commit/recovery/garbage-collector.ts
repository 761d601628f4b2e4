import type { ColumnModel, EntityModel } from '../../model/model';
import type { Store } from '../../stores/store';
import type { Participant } from '../../stores/store-set';
import { findRows, removeRows } from '../decisions/system-rows';
import { DECISION_LEASES } from '../options';
import { ageOf } from '../unit-id';
import type { Recovery } from './recovery';

const RECEIPTS_AT_ONCE = 1000;
const RECEIPT_BATCHES = 100;

/** Removes the decisions that dead processes left behind, and expired receipts and rows. */
export class GarbageCollector {
  /**
   * When this process first saw each committed decision, by its own clock: other clocks may be
   * wrong.
   */
  private readonly firstSeen = new Map<Participant, Map<string, number>>();

  constructor(
    private readonly recovery: Recovery,
    private readonly leaseMs: number,
  ) {}

  async collect(participant: Participant): Promise<void> {
    const { store, system } = participant;
    if (!system) return;
    await this.removeExpired(store, system.receipts);
    await store.tidy?.();
    await this.removeDecisions(participant);
  }

  private async removeDecisions(participant: Participant): Promise<void> {
    const log = this.recovery.logOf(participant);
    const decisions = await log.list();
    const earlier = this.firstSeen.get(participant);
    const now = performance.now();
    const seen = new Map(
      decisions
        .filter(({ committed }) => committed)
        .map(({ unit }) => [unit, earlier?.get(unit) ?? now]),
    );
    this.firstSeen.set(participant, seen);
    for (const decision of decisions) {
      const { unit, committed } = decision;
      if (!committed) {
        if (ageOf(unit) > this.leaseMs) {
          await this.recovery.outcomeOf({ unit, decider: participant.name }, 'writer');
        }
      } else if (now - (seen.get(unit) as number) > DECISION_LEASES * this.leaseMs) {
        // A unit that cannot be finished keeps its decision, and the sweeper reports it.
        if (await this.recovery.finish(decision).catch(() => false)) log.retire(unit);
      }
    }
    await log.removeRetired();
  }

  private async removeExpired(store: Store, receipts: EntityModel): Promise<void> {
    const column = receipts.column.get('expiresAt') as ColumnModel;
    for (let batch = 0; batch < RECEIPT_BATCHES; batch++) {
      const filter = { kind: 'compare', column, operator: 'lt', value: new Date() } as const;
      const expired = await findRows(store, receipts, filter, RECEIPTS_AT_ONCE);
      await removeRows(
        store,
        receipts,
        expired.map((row) => row.id as string),
      );
      if (expired.length < RECEIPTS_AT_ONCE) return;
    }
  }
}

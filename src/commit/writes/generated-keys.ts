import { counterOf } from '../../model/counters';
import type { EntityModel, Row } from '../../model/model';
import type { CallContext } from '../../query/reader';
import type { StoreSet } from '../../stores/store-set';
import type { OpenTransactions } from '../protocol/open-transactions';

/** Draws a unit's integer keys, and moves the stores' counters past the keys that its caller chose. */
export class GeneratedKeys {
  private readonly highestDrawn = new Map<EntityModel, bigint>();
  private readonly highestChosen = new Map<EntityModel, bigint>();

  constructor(
    private readonly stores: StoreSet,
    private readonly transactions: OpenTransactions,
    private readonly context: CallContext,
  ) {}

  async next(entity: EntityModel, count: number): Promise<bigint[]> {
    if (count === 0) return [];
    if (this.highestChosen.size > 0) await this.skipChosen();
    const participant = this.stores.of(entity);
    const begun = this.transactions.find(participant);
    const keys = await participant.store.nextKeys(entity, count, this.context, begun && (await begun));
    this.highestDrawn.set(entity, keys.at(-1) as bigint);
    return keys;
  }

  noteWritten(entity: EntityModel, values: Row): void {
    const column = counterOf(entity);
    const value = column && (values[column.property] as number | bigint | undefined);
    if (value === undefined || value <= (this.highestDrawn.get(entity) ?? 0n)) return;
    if (value > (this.highestChosen.get(entity) ?? 0n)) this.highestChosen.set(entity, BigInt(value));
  }

  async skipChosen(): Promise<void> {
    for (const [entity, highest] of this.highestChosen) {
      const participant = this.stores.of(entity);
      await participant.store.skipKeys(entity, highest, this.context, await this.transactions.find(participant));
      this.highestChosen.delete(entity);
    }
  }
}

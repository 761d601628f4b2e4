import { hasCode } from '../../errors/storeweave-error';
import { counterOf } from '../../model/counters';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { tryCoerce } from '../../model/values/coerce';
import { drawFreeKeys, takenKeys, type KeySource } from '../../stores/free-keys';
import { highestOf } from '../../stores/key-counters';
import { conflict } from '../../stores/store-errors';
import type { UnitState } from '../unit-reader';

interface EntityKeys {
  readonly drawn: Set<bigint>;
  /** The keys that the caller chose. */
  readonly chosen: Set<bigint>;
  /** The highest chosen key that has not been reported to the store yet. */
  unreported: bigint;
}

/**
 * Generates a unit's integer keys, and reports the keys that its caller chose to the stores'
 * counters.
 */
export class GeneratedKeys {
  /**
   * Whether a chosen key advances the counter past it. If not, key generation skips that key later.
   */
  movesCounters = true;
  private readonly byEntity = new Map<EntityModel, EntityKeys>();

  constructor(
    private readonly state: Pick<UnitState, 'stores' | 'transactions' | 'context'>,
    private readonly read: KeySource['read'],
  ) {}

  async next(entity: EntityModel, count: number, beside: readonly unknown[]): Promise<bigint[]> {
    if (count === 0) return [];
    const { stores, transactions, context } = this.state;
    const { drawn, chosen, unreported } = this.keysOf(entity);
    if (unreported > 0n) await this.reportChosen();
    const participant = stores.of(entity);
    const begun = transactions.find(participant);
    const transaction = begun && (await begun);
    const column = counterOf(entity) as ColumnModel;
    const coming = new Set(beside.map((value) => String(tryCoerce(column, value))));
    const isReserved = (key: bigint): boolean => chosen.has(key) || coming.has(String(key));
    const source = { store: participant.store, context, transaction, read: this.read, isReserved };
    const keys = await drawFreeKeys(source, entity, count);
    for (const key of keys) drawn.add(key);
    return keys;
  }

  noteWritten(entity: EntityModel, values: Row): void {
    const column = counterOf(entity);
    const value = column && (values[column.property] as number | bigint | null | undefined);
    if (value === undefined || value === null) return;
    const key = BigInt(value);
    const keys = this.keysOf(entity);
    if (keys.drawn.has(key) || keys.chosen.has(key)) return;
    keys.chosen.add(key);
    keys.unreported = highestOf(keys.unreported, key);
  }

  /**
   * Reports the chosen keys. Call it before the rows reach a store, whose counter may follow them.
   */
  async reportChosen(): Promise<void> {
    const { stores, transactions, context } = this.state;
    for (const [entity, keys] of this.byEntity) {
      const highest = keys.unreported;
      if (highest === 0n) continue;
      const participant = stores.of(entity);
      const { store } = participant;
      const transaction = await transactions.find(participant);
      if (this.movesCounters || !store.advanceKeys) {
        await store.skipKeys(entity, highest, context, transaction);
      } else await store.advanceKeys(entity, { chosen: highest }, context, transaction);
      if (keys.unreported === highest) keys.unreported = 0n;
    }
  }

  /**
   * Turns a duplicate generated key into a conflict, after the rollback. Another writer may have
   * chosen the key just after it was generated, and a retry generates a new one.
   */
  async explain(error: unknown): Promise<unknown> {
    if (!hasCode(error, 'UNIQUE_VIOLATION')) return error;
    for (const [entity, { drawn }] of this.byEntity) {
      const { entity: name, field } = error.extensions;
      const isOfKey = field?.split(', ').includes(counterOf(entity)?.property as string) ?? true;
      if (name !== entity.name || !isOfKey) continue;
      const taken = await takenKeys(this.read, entity, [...drawn]).catch(() => undefined);
      if (taken?.size) return conflict(entity, error);
    }
    return error;
  }

  private keysOf(entity: EntityModel): EntityKeys {
    let keys = this.byEntity.get(entity);
    if (!keys) {
      keys = { drawn: new Set(), chosen: new Set(), unreported: 0n };
      this.byEntity.set(entity, keys);
    }
    return keys;
  }
}

import type { EventEmitter } from 'node:events';
import { isTransient, StoreweaveError } from '../../errors/storeweave-error';
import { withoutBulk } from '../../model/bulky-columns';
import type { EntityModel } from '../../model/model';
import { fromJsonRow } from '../../model/values/json-form';
import type { Intent, RecordWriter, StoredRecord } from '../../stores/record-writer';
import { columnsIn } from '../../stores/records/partial-rows';
import { storeUnavailable } from '../../stores/store-errors';
import type { Participant, StoreSet } from '../../stores/store-set';
import type { Branch, TransactionWriter } from '../../stores/transaction';
import type { Decision, DecisionOutcome } from '../decisions/decision';
import { DecisionLog, type Asker } from '../decisions/decision-log';
import type { CommitEvents } from '../events';
import { bodyOf, settlingSwap, tableId, unreadColumnsOf } from '../protocol/intent';
import { ageOf } from '../unit-id';

function heldByStuckUnit(store: string, cause: unknown): StoreweaveError {
  const message = `A row is held by an earlier commit that the store "${store}" refuses to finish. "storeweave doctor" names the cause.`;
  return new StoreweaveError('STORE_UNAVAILABLE', message, { store, cause, retryable: false });
}

/**
 * Finishes or undoes what units have prepared, by asking their deciders. Any process may do so at
 * any time.
 */
export class Recovery {
  /** The units that this process is committing now, which therefore need no recovery. */
  readonly inFlight = new Set<string>();
  private readonly logs = new Map<Participant, DecisionLog>();
  private readonly pendingOutcomes = new Map<string, Promise<DecisionOutcome>>();
  private readonly watched = new Set<EntityModel>();
  private settlingAll: Promise<unknown> | undefined;

  constructor(
    private readonly stores: StoreSet,
    private readonly events: EventEmitter<CommitEvents>,
  ) {
    for (const participant of stores.participants) {
      const { store, system } = participant;
      if (system) {
        this.logs.set(participant, new DecisionLog(store, system.decisions, stores.leaseMs));
      }
    }
  }

  logOf(participant: Participant): DecisionLog {
    return this.logs.get(participant) as DecisionLog;
  }

  /** Adds an entity from outside the model to those whose intents are looked for. */
  watch(entity: EntityModel): void {
    this.watched.add(entity);
  }

  /** The entities of a record store that units may leave intents on. */
  entitiesOf(participant: Participant): EntityModel[] {
    const extra = [...this.watched].filter((entity) => this.stores.of(entity) === participant);
    return [...participant.entities, ...extra].filter(
      (entity) => !entity.readOnly && entity !== participant.system?.decisions,
    );
  }

  outcomeOf({ unit, decider }: Branch, asker: Asker): Promise<DecisionOutcome> {
    if (this.inFlight.has(unit)) return Promise.resolve('undecided');
    const lookupKey = `${unit} ${asker}`;
    let lookup = this.pendingOutcomes.get(lookupKey);
    if (!lookup) {
      const participant = this.stores.find(decider);
      if (!participant?.system) {
        if (ageOf(unit) < this.stores.leaseMs) return Promise.resolve('undecided');
        return Promise.reject(
          storeUnavailable(
            decider,
            'it decides an unfinished commit, and this process cannot write it',
          ),
        );
      }
      lookup = this.logOf(participant)
        .outcomeOf(unit, asker)
        .finally(() => this.pendingOutcomes.delete(lookupKey));
      this.pendingOutcomes.set(lookupKey, lookup);
    }
    return lookup;
  }

  /**
   * Settles the intents of decided units, and returns the records with those read again. Any of the
   * returned records may still have an intent.
   */
  async settleRecords(
    entity: EntityModel,
    records: readonly StoredRecord[],
    asker: Asker,
  ): Promise<StoredRecord[]> {
    const outcomes = await Promise.all(
      records.map(
        async ({ intent }) =>
          intent && this.outcomeOf({ unit: intent.unit, decider: bodyOf(intent).decider }, asker),
      ),
    );
    const decided = records.flatMap((record, index) => {
      const outcome = outcomes[index];
      return outcome === 'committed' || outcome === 'aborted' ? [{ record, index, outcome }] : [];
    });
    const result = [...records];
    if (decided.length === 0) return result;

    if (decided.some(({ record }) => unreadColumnsOf(entity, record).length > 0)) {
      return this.settleRecords(entity, await this.withWrittenColumns(entity, records), asker);
    }

    const participant = this.stores.of(entity);
    const writer = participant.store.writer as RecordWriter;
    const swaps = decided.map(({ record, outcome }) =>
      settlingSwap(entity, record, outcome === 'committed'),
    );
    let swapped: boolean[];
    try {
      for (const { record, outcome } of decided) {
        if (outcome === 'committed') await this.applyGuarded(participant, record.intent as Intent);
      }
      swapped = await writer.swap(swaps, {});
    } catch (error) {
      // The store rejected another unit's values, which this caller must not see or be blamed for.
      throw error instanceof StoreweaveError && !isTransient(error)
        ? heldByStuckUnit(participant.name, error)
        : error;
    }
    // Reading again also covers a decision that seemed aborted only because it had been applied and
    // removed.
    const fresh = await writer.fetch(
      entity,
      swaps.map(({ from }) => from.key),
      {},
      true,
      columnsIn(
        entity,
        records.map(({ row }) => row),
      ),
    );
    decided.forEach(({ record, index, outcome }, position) => {
      result[index] = fresh[position] as StoredRecord;
      if (swapped[position]) {
        this.events.emit('recovery', { unit: (record.intent as Intent).unit, outcome });
      }
    });
    return result;
  }

  /** The records with an intent, without their large columns. */
  intentsOn(entity: EntityModel, since?: number): Promise<StoredRecord[]> {
    const writer = this.stores.of(entity).store.writer as RecordWriter;
    return writer.withIntents(entity, {}, since, withoutBulk(entity, []));
  }

  /** Fetches the records again if an intent writes a column that they were fetched without. */
  async withWrittenColumns(
    entity: EntityModel,
    records: readonly StoredRecord[],
  ): Promise<readonly StoredRecord[]> {
    const unread = records.flatMap((record) => unreadColumnsOf(entity, record));
    if (unread.length === 0) return records;
    const known = columnsIn(
      entity,
      records.map(({ row }) => row),
    );
    const writer = this.stores.of(entity).store.writer as RecordWriter;
    return writer.fetch(
      entity,
      records.map(({ key }) => key),
      {},
      true,
      known && withoutBulk(entity, [...known, ...unread]),
    );
  }

  /** Commits or rolls back a prepared branch if its unit is decided. Returns whether it is gone. */
  async settleBranch(writer: TransactionWriter, branch: Branch): Promise<boolean> {
    const outcome = await this.outcomeOf(branch, 'writer');
    if (outcome === 'undecided' || !(await writer.settle(branch, outcome === 'committed'))) {
      return false;
    }
    this.events.emit('recovery', { unit: branch.unit, outcome });
    return true;
  }

  /**
   * Settles every prepared branch that can be settled. A writer calls this after a long wait for a
   * lock, since it cannot see which branch blocked it.
   */
  settleAllBranches(): Promise<unknown> {
    const settleIn = async (writer: TransactionWriter): Promise<unknown> =>
      Promise.allSettled(
        (await writer.branches()).map((branch) => this.settleBranch(writer, branch)),
      );
    const writers = [...this.logs.keys()].flatMap(({ store: { writer } }) =>
      writer.style === 'records' ? [] : [writer],
    );
    return (this.settlingAll ??= Promise.allSettled(writers.map(settleIn)).finally(() => {
      this.settlingAll = undefined;
    }));
  }

  /** Applies whatever remains of a committed unit. Returns true if nothing is known to remain. */
  async finish({ unit, footprint }: Decision): Promise<boolean> {
    for (const [name, tables] of Object.entries(footprint)) {
      const participant = this.stores.find(name);
      if (!participant) return false;
      const { writer } = participant.store;
      if (writer.style === 'transactions') {
        const branch = (await writer.branches()).find((candidate) => candidate.unit === unit);
        if (branch && !(await this.settleBranch(writer, branch))) return false;
        continue;
      }
      for (const table of tables) {
        const entity = this.entityAt(participant, table);
        if (!entity) return false;
        const isLeft = (record: StoredRecord): boolean => record.intent?.unit === unit;
        const left = (await this.intentsOn(entity)).filter(isLeft);
        if ((await this.settleRecords(entity, left, 'writer')).some(isLeft)) return false;
      }
    }
    return true;
  }

  /**
   * Applies the row that a claim guards. The claim must stay until then, or another unit would find
   * the unique value free.
   */
  private async applyGuarded(participant: Participant, claim: Intent): Promise<void> {
    const { guards } = bodyOf(claim);
    if (!guards) return;
    const entity = this.entityAt(participant, guards.table);
    if (!entity) {
      throw new Error(
        `An unfinished commit writes ${guards.table}, so only code that has it can finish it.`,
      );
    }
    const writer = participant.store.writer as RecordWriter;
    for (;;) {
      const [record] = await writer.fetch(entity, [fromJsonRow(entity, guards.key)], {}, true);
      if (record?.intent?.unit !== claim.unit) return;
      await writer.swap([settlingSwap(entity, record, true)], {});
    }
  }

  private entityAt(participant: Participant, table: string): EntityModel | undefined {
    return this.entitiesOf(participant).find((entity) => tableId(entity) === table);
  }
}

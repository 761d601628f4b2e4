import { messageOf } from '../../errors/message-of';
import { isTransient, StoreweaveError } from '../../errors/storeweave-error';
import type { EntityModel } from '../../model/model';
import { toJsonRow } from '../../model/values/json-form';
import type { Intent, RecordWriter, StoredRecord } from '../../stores/record-writer';
import type { Participant, StoreSet } from '../../stores/store-set';
import type { Branch, TransactionWriter } from '../../stores/transaction';
import { bodyOf, settlingSwap } from '../protocol/intent';
import type { Recovery } from './recovery';

/** A write of a committed unit that its store rejects. */
export interface StuckWrite {
  readonly entity: string;
  /** The row's key as JSON, or the statement in a store that keeps statements. */
  readonly row: string;
  /** What was to be written, as JSON. It is for an operator to read, and must stay out of logs. */
  readonly values: string;
  readonly code: string;
  readonly problem: string;
}

/**
 * `inspect` changes nothing, `apply` makes the writes that the store accepts, and `discard` also
 * drops those that it rejects.
 */
export type StuckWriteAction = 'inspect' | 'apply' | 'discard';

/**
 * Each reported row costs a call of its own, and a few rows show the cause as well as thousands.
 */
const MAX_REPORTED = 20;

/** Goes through a unit's unapplied writes one by one, to find those that cannot be applied. */
export class StuckWrites {
  constructor(
    private readonly stores: StoreSet,
    private readonly recovery: Recovery,
  ) {}

  /** `records` all have intents of one unit. Nothing is tried unless that unit is committed. */
  async inRecords(
    entity: EntityModel,
    records: readonly StoredRecord[],
    action: StuckWriteAction,
  ): Promise<StuckWrite[]> {
    const intent = records[0]?.intent;
    if (
      !intent ||
      !(await this.isCommitted({ unit: intent.unit, decider: bodyOf(intent).decider }))
    ) {
      return [];
    }
    const participant = this.stores.of(entity);
    // A claim is stuck only because the row that it guards is, and that row is the one to report.
    if (entity === participant.system?.claims) return [];
    const writer = participant.store.writer as RecordWriter;
    const stuck: StuckWrite[] = [];
    for (const record of records) {
      try {
        const swaps = [settlingSwap(entity, record, true)];
        if (action === 'inspect') await (await writer.trial?.(swaps, {}, true))?.end(false);
        else await writer.swap(swaps, {});
      } catch (error) {
        if (action === 'discard') {
          if (isTransient(error)) throw error;
          await writer.swap([settlingSwap(entity, record, false)], {});
        }
        const { action: kind, values } = bodyOf(record.intent as Intent);
        stuck.push({
          entity: entity.name,
          row: JSON.stringify(toJsonRow(entity, record.key)),
          values: JSON.stringify(values ?? kind),
          ...causeOf(error),
        });
        if (action !== 'discard' && stuck.length === MAX_REPORTED) break;
      }
    }
    return stuck;
  }

  async inBranch(
    participant: Participant,
    branch: Branch,
    action: StuckWriteAction,
  ): Promise<StuckWrite[]> {
    const writer = participant.store.writer as TransactionWriter;
    if (!writer.refusedStatements || !(await this.isCommitted(branch))) return [];
    const refused = await writer.refusedStatements(branch, action === 'discard');
    return refused.map(({ table, text, values, error }) => ({
      entity: participant.entities.find((entity) => entity.table === table)?.name ?? table,
      row: text,
      values,
      ...causeOf(error),
    }));
  }

  private async isCommitted({ unit, decider }: Branch): Promise<boolean> {
    const participant = this.stores.find(decider);
    return (
      participant?.system !== undefined &&
      (await this.recovery.logOf(participant).find(unit))?.committed === true
    );
  }
}

function causeOf(error: unknown): Pick<StuckWrite, 'code' | 'problem'> {
  return {
    code: error instanceof StoreweaveError ? error.code : 'INTERNAL_SERVER_ERROR',
    problem: messageOf(error),
  };
}

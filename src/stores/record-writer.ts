import type { ColumnModel, EntityModel, Row } from '../model/model';
import type { CallContext } from '../query/reader';

/** A unit's claim on a record, kept beside the committed values. The store does not look inside either text. */
export interface Intent {
  readonly unit: string;
  readonly body: string;
}

/** A record as it is stored. One that does not exist, or has expired, has null for all but its key. */
export interface StoredRecord {
  readonly key: Row;
  /** The committed values. Null with an intent is a placeholder, which `read` and `aggregate` never show. */
  readonly row: Row | null;
  /** Random, and new at every committed write. Null until Storeweave first writes the record. */
  readonly token: string | null;
  readonly intent: Intent | null;
}

/** Where each row that a record store's `read` gives carries its token and intent. */
export const RECORD_STATE = Symbol.for('storeweave.recordState');

export type RecordRow = Row & { [RECORD_STATE]?: Pick<StoredRecord, 'token' | 'intent'> };

/**
 * Replaces a record's state if it is still `from`: the same token, the same intent's unit, and the same existence of a
 * row. Where `from` has a row and no token, its values are compared as well.
 */
export interface Swap {
  readonly entity: EntityModel;
  readonly from: StoredRecord;
  /**
   * With neither row nor intent the record is removed. When `to.row` is the very object `from.row`, the values and
   * the time of expiry stay as they are. Otherwise only columns that differ are written, so that fields outside the
   * model survive, and the entity's time to live starts again. A record never expires while it has an intent.
   */
  readonly to: Omit<StoredRecord, 'key'>;
  /** With a new intent, the row that it will commit. A store that could not hold it refuses now, not later. */
  readonly draft?: Row;
}

/** How a store without transactions takes part in a commit: by compare-and-set on single records. */
export interface RecordWriter {
  readonly style: 'records';
  /**
   * One record for each key, in order, placeholders included. With `settled`, a swap that timed out earlier cannot
   * take effect after this read unless the read shows it.
   */
  fetch(entity: EntityModel, keys: readonly Row[], context: CallContext, settled?: boolean): Promise<StoredRecord[]>;
  /**
   * A cheaper `fetch` for rows that are only shown: some columns of those that exist, in any order. `undefined` when
   * one of the records has an intent, or when it would be no cheaper.
   */
  glance?(
    entity: EntityModel,
    keys: readonly Row[],
    columns: readonly ColumnModel[],
    context: CallContext,
  ): Promise<Row[] | undefined>;
  /**
   * Runs swaps of distinct records, each on its own, and says which took effect. No swap is ever sent twice. Throws
   * `COMMIT_UNKNOWN` when one may take effect, now or later. After any error, others in the list may have done so.
   */
  swap(swaps: readonly Swap[], context: CallContext): Promise<boolean[]>;
  /** Like `swap`, but all or none; `undefined`, with nothing sent, when the store cannot do that for these records. */
  swapTogether?(swaps: readonly Swap[], context: CallContext): Promise<boolean> | undefined;
  /**
   * Every record of the entity that has an intent, found without a scan. `since` (epoch milliseconds) is a hint that
   * intents attached before then may be left out.
   */
  withIntents(entity: EntityModel, context: CallContext, since?: number): Promise<StoredRecord[]>;
}

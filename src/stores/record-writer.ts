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
  /** With a new row or a draft, the key that the row had before. What it holds there outside the model comes along. */
  readonly movedFrom?: Row;
}

/** Swaps that a store has accepted and made, and that nobody sees yet. */
export interface HeldSwaps {
  /** Commits or undoes them, and says whether they are known to have taken effect. It never throws. */
  end(commit: boolean): Promise<boolean>;
}

/** @internal A unique index that the database enforces by itself, and that the model may not declare. */
export interface UniqueIndex {
  readonly name: string;
  /** The columns that decide a row's entries. */
  readonly columns: readonly ColumnModel[];
  /** Two rows that would collide share one of these texts. Rows that would not may share one too. */
  entriesOf(row: Row): string[];
}

/** How a store without transactions takes part in a commit: by compare-and-set on single records. */
export interface RecordWriter {
  readonly style: 'records';
  /**
   * One record for each key, in order, placeholders included. With `settled`, a swap that timed out earlier cannot
   * take effect after this read unless the read shows it. With `columns`, rows may lack the others, which a swap from
   * such a record then neither compares nor writes.
   */
  fetch(
    entity: EntityModel,
    keys: readonly Row[],
    context: CallContext,
    settled?: boolean,
    columns?: readonly ColumnModel[],
  ): Promise<StoredRecord[]>;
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
   * Called before a unit is decided, with the swaps that will carry out its intents. Throws whatever would refuse them,
   * and shows nobody their effect. A store may skip the swaps that it is sure to accept, unless `thorough` is set.
   */
  trial?(swaps: readonly Swap[], context: CallContext, thorough?: boolean): Promise<HeldSwaps | undefined>;
  /** @internal The commit claims a row's entries in these, so that no other unit takes one before it is applied. */
  uniqueIndexes?(entity: EntityModel): Promise<readonly UniqueIndex[]>;
  /**
   * Every record of the entity that has an intent, found without a scan. `since` (epoch milliseconds) is a hint that
   * intents attached before then may be left out. `columns` is as in `fetch`.
   */
  withIntents(
    entity: EntityModel,
    context: CallContext,
    since?: number,
    columns?: readonly ColumnModel[],
  ): Promise<StoredRecord[]>;
}

import type { ColumnModel, EntityModel, Row } from '../model/model';
import type { CallContext } from '../query/reader';

/**
 * A pending write that a unit of work attaches to a record while it commits. It is kept beside the
 * committed values, and locks the record. The store treats both strings as opaque.
 */
export interface Intent {
  /** The id of the unit of work that the write belongs to. */
  readonly unit: string;
  /** The pending write, serialized by Storeweave. */
  readonly body: string;
}

/**
 * The whole state of one record in a store without transactions. For a record that does not exist
 * or has expired, everything but the key is null.
 */
export interface StoredRecord {
  /** The values of the key's columns. */
  readonly key: Row;
  /**
   * The committed values. A record with an intent and no row is a placeholder for an insert, which
   * `read` and `aggregate` must never show.
   */
  readonly row: Row | null;
  /**
   * A random version stamp that changes with every committed write. It is null until Storeweave
   * first writes the record.
   */
  readonly token: string | null;
  /** The pending write that is attached to the record, if any. */
  readonly intent: Intent | null;
}

/**
 * The property in which each row from a record store's `read` carries the record's token and
 * intent.
 */
export const RECORD_STATE = Symbol.for('storeweave.recordState');

/** A row as a record store's `read` returns it, with its token and intent under `RECORD_STATE`. */
export type RecordRow = Row & { [RECORD_STATE]?: Pick<StoredRecord, 'token' | 'intent'> };

/**
 * A compare-and-set on one record. It takes effect only if the record still matches `from`, as
 * `isStill` tests it.
 */
export interface Swap {
  /** The entity that the record belongs to. */
  readonly entity: EntityModel;
  /**
   * The state that the record must still be in: with the same token, an intent of the same unit,
   * and a row or none alike. If it has a row but no token, the values are compared too.
   */
  readonly from: StoredRecord;
  /**
   * The new state. With neither a row nor an intent, the record is removed. If `to.row` is the same
   * object as `from.row`, the values and the expiry time stay as they are. Otherwise, write only
   * the columns that differ, so that fields outside the model survive, and restart the entity's
   * time to live. A record must never expire while it has an intent.
   */
  readonly to: Omit<StoredRecord, 'key'>;
  /**
   * With a new intent, the row that the intent will commit. A store that could not hold that row
   * must reject this swap, since it may not reject the later one.
   */
  readonly draft?: Row;
  /**
   * With a new row or a draft, the key that the row had before. Fields outside the model move with
   * it from that record.
   */
  readonly movedFrom?: Row;
}

/**
 * Swaps that a store has made during `trial` and keeps invisible, such as in an open transaction.
 */
export interface HeldSwaps {
  /**
   * Commits or undoes the swaps. It must never throw.
   *
   * @returns Whether they are known to have taken effect.
   */
  end(commit: boolean): Promise<boolean>;
}

/**
 * @internal A unique index that the database enforces by itself, and that the model may not
 * declare.
 */
export interface UniqueIndex {
  readonly name: string;
  /** The columns that decide a row's entries. */
  readonly columns: readonly ColumnModel[];
  /**
   * Two rows that would collide share one of these texts. Rows that would not may share one too.
   */
  entriesOf(row: Row): string[];
}

/**
 * The writer of a store that has no transactions, but can compare and set a single record
 * atomically.
 */
export interface RecordWriter {
  /** Tells this kind of writer from a `TransactionWriter`. */
  readonly style: 'records';
  /**
   * Returns one record for each key, in order, including placeholders and absent records.
   *
   * @param entity - The entity that the records belong to.
   * @param keys - The keys to look up.
   * @param context - For cancelling and reporting the call.
   * @param settled - If true, a swap that timed out earlier must not take effect after this read
   * unless the read shows it.
   * @param columns - If given, rows may lack the other columns. A swap from such a record neither
   * compares nor writes those.
   */
  fetch(
    entity: EntityModel,
    keys: readonly Row[],
    context: CallContext,
    settled?: boolean,
    columns?: readonly ColumnModel[],
  ): Promise<StoredRecord[]>;
  /**
   * Reads some columns of the rows that exist, in any order, as a cheaper `fetch` for rows that
   * will only be shown.
   *
   * @returns The rows, or `undefined` if one of the records has an intent or this would be no
   * cheaper.
   */
  glance?(
    entity: EntityModel,
    keys: readonly Row[],
    columns: readonly ColumnModel[],
    context: CallContext,
  ): Promise<Row[] | undefined>;
  /**
   * Runs swaps on distinct records, each atomically on its own. A swap must never be sent twice.
   * After an error, other swaps in the list may have taken effect.
   *
   * @returns Whether each swap took effect.
   * @throws A `COMMIT_UNKNOWN` error if a swap may have taken effect, or still might.
   */
  swap(swaps: readonly Swap[], context: CallContext): Promise<boolean[]>;
  /**
   * Runs the swaps so that all of them take effect or none does.
   *
   * @returns Whether they took effect, or `undefined`, with nothing sent, if the store cannot do
   * this for these records.
   */
  swapTogether?(swaps: readonly Swap[], context: CallContext): Promise<boolean> | undefined;
  /**
   * Tests the swaps that will apply a unit's intents, before the unit commits. It throws any error
   * that they would cause, and must let nobody see their effect. Unless `thorough` is set, it may
   * skip swaps that the store is sure to accept.
   *
   * @returns The swaps, if the store is holding them so that they can be committed as they are.
   */
  trial?(
    swaps: readonly Swap[],
    context: CallContext,
    thorough?: boolean,
  ): Promise<HeldSwaps | undefined>;
  /**
   * @internal Returns the native unique indexes. A commit claims a row's entries in them, so that
   * no other unit takes one before the row is written.
   */
  uniqueIndexes?(entity: EntityModel): Promise<readonly UniqueIndex[]>;
  /**
   * Returns every record of the entity that has an intent, for recovery. It must not scan the
   * table. Intents attached before `since`, in milliseconds since 1970, may be left out. `columns`
   * is as in `fetch`.
   */
  withIntents(
    entity: EntityModel,
    context: CallContext,
    since?: number,
    columns?: readonly ColumnModel[],
  ): Promise<StoredRecord[]>;
}

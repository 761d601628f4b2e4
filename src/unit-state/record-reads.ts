import { withoutBulk } from '../model/bulky-columns';
import type { EntityModel, Row } from '../model/model';
import { pick } from '../model/values/identity';
import { filterRows } from '../query/evaluate';
import { pinnedTuples } from '../query/pinned';
import { mapped } from '../query/plan/batches';
import type { CallContext, Reading, StoreQuery } from '../query/reader';
import {
  RECORD_STATE,
  type RecordRow,
  type RecordWriter,
  type StoredRecord,
} from '../stores/record-writer';
import type { Store } from '../stores/store';
import { inKeyBatches } from './key-batches';

/** What a read needs from recovery in order to settle the intents that it meets. */
export interface IntentResolver {
  /** The units that this process is committing, whose intents need no help. */
  readonly inFlight: ReadonlySet<string>;
  settleRecords(
    entity: EntityModel,
    records: readonly StoredRecord[],
    asker: 'reader',
  ): Promise<StoredRecord[]>;
}

/** The keys that a query is confined to, if it is. */
export function pinnedKeys({ entity, filter, resumeAfter }: StoreQuery): Row[] | undefined {
  if (resumeAfter) return undefined;
  return pinnedTuples(filter, entity.key)?.map((tuple) => {
    const key: Row = {};
    entity.key.forEach(({ property }, index) => {
      key[property] = tuple[index];
    });
    return key;
  });
}

export function stateOf(row: Row): Pick<StoredRecord, 'token' | 'intent'> {
  return (row as RecordRow)[RECORD_STATE] ?? { token: null, intent: null };
}

/**
 * The record from which this row object was fetched. A copy, which may have been edited, has none.
 */
export function fetchedRecord(row: Row): StoredRecord | undefined {
  const state = (row as RecordRow)[RECORD_STATE] as Partial<StoredRecord> | undefined;
  return state?.row === row ? (state as StoredRecord) : undefined;
}

/**
 * Reads committed values from a record store, and settles the intents that it meets. If an intent
 * cannot be settled, the record's old values are still correct, because a unit is not reported as
 * saved until it is applied.
 */
export function readRecords(
  store: Store,
  recovery: IntentResolver,
  query: StoreQuery,
  context: CallContext,
): Reading {
  const keys = pinnedKeys(query);
  if (keys) {
    const batches = fetchBatches(store.writer as RecordWriter, recovery, query, keys, context);
    return {
      exact: true,
      ordered: keys.length <= 1 || query.order.length === 0,
      paged: false,
      batches,
    };
  }
  const reading = store.read(query, context);
  return { ...reading, batches: searchBatches(store, recovery, query, reading, context) };
}

function fetchBatches(
  writer: RecordWriter,
  recovery: IntentResolver,
  { entity, filter, valuesOnly, columns = entity.columns }: StoreQuery,
  keys: readonly Row[],
  context: CallContext,
): AsyncGenerator<Row[]> {
  const lookUp = async (some: readonly Row[], bounded: CallContext): Promise<Row[]> => {
    const seen = valuesOnly && (await writer.glance?.(entity, some, columns, bounded));
    if (seen) return seen;
    let records = await writer.fetch(entity, some, bounded, false, withoutBulk(entity, columns));
    if (records.some((record) => record.intent)) {
      records = await settledIfPossible(recovery, entity, records);
    }
    const rows: Row[] = [];
    for (const record of records) {
      if (!record.row) continue;
      rows.push(
        Object.defineProperty(record.row, RECORD_STATE, {
          value: record,
          enumerable: false,
          configurable: true,
        }),
      );
    }
    return rows;
  };
  const batches = inKeyBatches(keys, context, lookUp, (row) => row);
  return mapped(batches, (rows) => filterRows(filter, rows, context.signal));
}

async function* searchBatches(
  store: Store,
  recovery: IntentResolver,
  query: StoreQuery,
  reading: Reading,
  context: CallContext,
): AsyncGenerator<Row[]> {
  let started = false;
  let stale = false;
  for await (const batch of reading.batches) {
    const changed =
      batch.some((row) => stateOf(row).intent) &&
      (await settleRows(store, recovery, query.entity, batch));
    // A row rolled forward may no longer match or may sort elsewhere, so start again while that is
    // still possible.
    stale = changed && !started;
    if (stale) break;
    started = true;
    yield batch;
  }
  if (stale) yield* store.read(query, context).batches;
}

/** Settles the intents on these rows, and returns whether any row changed as a result. */
async function settleRows(
  store: Store,
  recovery: IntentResolver,
  entity: EntityModel,
  rows: readonly Row[],
): Promise<boolean> {
  const met = rows.filter((row) => {
    const { intent } = stateOf(row);
    return intent && !recovery.inFlight.has(intent.unit);
  });
  if (met.length === 0) return false;
  const writer = store.writer as RecordWriter;
  const keys = met.map((row) => pick(entity.key, row));
  const fetch = (some: readonly Row[], context: CallContext): Promise<StoredRecord[]> =>
    writer.fetch(entity, some, context, false, withoutBulk(entity, []));
  const units: (string | undefined)[] = [];
  for await (const records of inKeyBatches(keys, {}, fetch, ({ row, key }) => row ?? key)) {
    for (const { intent } of await settledIfPossible(recovery, entity, records)) {
      units.push(intent?.unit);
    }
  }
  return met.some((row, index) => units[index] !== stateOf(row).intent?.unit);
}

function settledIfPossible(
  recovery: IntentResolver,
  entity: EntityModel,
  records: StoredRecord[],
): Promise<StoredRecord[]> {
  return recovery.settleRecords(entity, records, 'reader').catch(() => records);
}

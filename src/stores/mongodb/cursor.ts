import { BSON, type Document, MongoNetworkTimeoutError, MongoServerSelectionError } from 'mongodb';
import { chunksOf } from '../../query/lists';
import { BATCH_BYTES, sizeOfRows } from '../../query/memory/sizes';
import type { CallContext } from '../../query/reader';
import { assertBatchFits } from '../records/batch-size';
import type { Connection } from './connection';

const BATCH_SIZE = 2000;
const LARGE_BATCH = 100_000;
const FULL_REPLY_BYTES = 16 * 2 ** 20;
const DECODING = { useBigInt64: true };
/** The pipeline stages that `find` has an option for, in the order in which it applies them. */
const FIND_OPTIONS = Object.entries({
  $match: 'filter',
  $sort: 'sort',
  $skip: 'skip',
  $limit: 'limit',
  $project: 'projection',
});

/** Runs a pipeline, one round trip for each reply of up to 16 MB. */
export async function* batchesOf(
  connection: Connection,
  table: string,
  stages: Document[],
  context: CallContext,
  batchSize = BATCH_SIZE,
): AsyncGenerator<Document[]> {
  for await (const batch of encodedBatchesOf(connection, table, stages, context, batchSize)) {
    yield batch.map((bytes) => BSON.deserialize(bytes, DECODING));
  }
}

/** Like `batchesOf`, but leaves each document as BSON. */
export async function* encodedBatchesOf(
  connection: Connection,
  table: string,
  stages: Document[],
  context: CallContext,
  batchSize = BATCH_SIZE,
): AsyncGenerator<Uint8Array[]> {
  // The driver copies all of its options twice for each document that it decodes, which takes
  // longer than decoding.
  const options = { batchSize, allowDiskUse: true, raw: true, signal: context.signal };
  context.signal?.throwIfAborted();
  const cursor = connection.collection(table).aggregate(stages, options);
  try {
    let text = summaryOf(table, stages);
    do {
      if (!(await connection.send(text, context, () => cursor.hasNext()))) return;
      const encoded = cursor.readBufferedDocuments() as unknown as Uint8Array[];
      yield* chunksOf(encoded, BATCH_BYTES, (bytes) => bytes.length);
      text = `${table}.getMore()`;
    } while (cursor.id?.isZero() === false);
  } finally {
    // This is not awaited: if the server is down, closing would delay the error that reports it.
    cursor.close().catch(() => undefined);
  }
}

/**
 * Like `batchesOf`, for a result that should fit one reply. It sends a plain command, whose reply
 * the driver decodes in half the time that a cursor takes.
 */
export async function* shortBatchesOf(
  connection: Connection,
  table: string,
  stages: Document[],
  context: CallContext,
): AsyncGenerator<Document[]> {
  const { db } = connection;
  const readConcern = db.readConcern?.toJSON() ?? {};
  const command = { ...commandOf(table, stages), allowDiskUse: true, readConcern };
  const attempt = (): Promise<Document | undefined> =>
    db.command(command, { signal: context.signal, ...DECODING }).catch(rethrowTimeouts);
  const reply = await connection.send(
    summaryOf(table, stages, 'find' in command ? 'find' : undefined),
    context,
    attempt,
  );
  const cursor = reply?.cursor as { id: bigint; firstBatch: Document[] } | undefined;
  if (cursor?.id === 0n) {
    yield cursor.firstBatch;
    return;
  }
  if (cursor) db.command({ killCursors: table, cursors: [cursor.id] }).catch(() => undefined);
  if (cursor) assertBatchFits(context, FULL_REPLY_BYTES + 1);
  yield* batchesOf(connection, table, stages, context, LARGE_BATCH);
}

export function shortResultOf(
  connection: Connection,
  table: string,
  stages: Document[],
  context: CallContext,
): Promise<Document[]> {
  return gather(shortBatchesOf(connection, table, stages, context), context);
}

/** Uses `find` if it can express the stages, since it costs less per document than a pipeline. */
function commandOf(table: string, stages: readonly Document[]): Document {
  const find: Document = { find: table, batchSize: LARGE_BATCH };
  let next = 0;
  for (const [stage, option] of FIND_OPTIONS) {
    if (stages[next]?.[stage] !== undefined) find[option] = stages[next++]?.[stage] as unknown;
  }
  return next === stages.length
    ? find
    : { aggregate: table, pipeline: stages, cursor: { batchSize: LARGE_BATCH } };
}

/**
 * Swallows any error but a time-out, so that the caller falls back on a cursor. The driver retries
 * a cursor's read after a failover or a lost connection, but never a command.
 */
function rethrowTimeouts(error: unknown): undefined {
  if (error instanceof MongoNetworkTimeoutError || error instanceof MongoServerSelectionError) {
    throw error;
  }
  return undefined;
}

function summaryOf(table: string, stages: readonly Document[], name = 'aggregate'): string {
  return `${table}.${name}(${stages.map((stage) => Object.keys(stage)[0]).join(', ')})`;
}

export function documentsOf(
  connection: Connection,
  table: string,
  stages: Document[],
  context: CallContext,
): Promise<Document[]> {
  return gather(batchesOf(connection, table, stages, context, LARGE_BATCH), context);
}

/**
 * Collects the batches, counting them against the memory budget meanwhile. The caller must count
 * whatever it keeps afterwards.
 */
async function gather(
  batches: AsyncIterable<Document[]>,
  { memory }: CallContext,
): Promise<Document[]> {
  const gathered: Document[][] = [];
  let charged = 0;
  try {
    for await (const batch of batches) {
      const bytes = memory && gathered.length > 0 ? sizeOfRows(batch) : 0;
      memory?.charge(bytes);
      charged += bytes;
      gathered.push(batch);
    }
  } finally {
    memory?.release(charged);
  }
  return gathered.length === 1 ? (gathered[0] as Document[]) : gathered.flat();
}

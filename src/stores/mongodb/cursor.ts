import { BSON, type Document, MongoNetworkTimeoutError, MongoServerSelectionError } from 'mongodb';
import type { CallContext } from '../../query/reader';
import type { Connection } from './connection';

const BATCH_SIZE = 2000;
const LARGE_BATCH = 100_000;
const DECODING = { useBigInt64: true };
/** In the order that `find` applies them. */
const FIND_OPTIONS = Object.entries({
  $match: 'filter',
  $sort: 'sort',
  $skip: 'skip',
  $limit: 'limit',
  $project: 'projection',
});

/** Runs a pipeline, one round trip for each batch. */
export async function* batchesOf(
  connection: Connection,
  table: string,
  stages: Document[],
  context: CallContext,
  batchSize = BATCH_SIZE,
): AsyncGenerator<Document[]> {
  // The driver copies all of its options twice for each document that it decodes, which takes longer than decoding.
  const options = { batchSize, allowDiskUse: true, raw: true, signal: context.signal };
  context.signal?.throwIfAborted();
  const cursor = connection.collection(table).aggregate(stages, options);
  try {
    let text = summaryOf(table, stages);
    do {
      if (!(await connection.send(text, context, () => cursor.hasNext()))) return;
      yield cursor.readBufferedDocuments().map((bytes) => BSON.deserialize(bytes as Uint8Array, DECODING));
      text = `${table}.getMore()`;
    } while (cursor.id?.isZero() === false);
  } finally {
    // Not awaited: with the server away, closing would hold up the error that says so.
    cursor.close().catch(() => undefined);
  }
}

/** For an answer that is expected to fit one reply, which is decoded in half the time that a cursor takes over it. */
export async function shortAnswerOf(
  connection: Connection,
  table: string,
  stages: Document[],
  context: CallContext,
): Promise<Document[]> {
  const { db } = connection;
  const readConcern = db.readConcern?.toJSON() ?? {};
  const command = { ...commandOf(table, stages), allowDiskUse: true, readConcern };
  const attempt = (): Promise<Document | undefined> =>
    db.command(command, { signal: context.signal, ...DECODING }).catch(unlessSilent);
  const reply = await connection.send(
    summaryOf(table, stages, 'find' in command ? 'find' : undefined),
    context,
    attempt,
  );
  const cursor = reply?.cursor as { id: bigint; firstBatch: Document[] } | undefined;
  if (cursor?.id === 0n) return cursor.firstBatch;
  if (cursor) db.command({ killCursors: table, cursors: [cursor.id] }).catch(() => undefined);
  return documentsOf(connection, table, stages, context);
}

/** What `find` can say, it runs with less work for each document than a pipeline does. */
function commandOf(table: string, stages: readonly Document[]): Document {
  const find: Document = { find: table, batchSize: LARGE_BATCH };
  let next = 0;
  for (const [stage, option] of FIND_OPTIONS)
    if (stages[next]?.[stage] !== undefined) find[option] = stages[next++]?.[stage] as unknown;
  return next === stages.length ? find : { aggregate: table, pipeline: stages, cursor: { batchSize: LARGE_BATCH } };
}

/** The driver repeats a cursor's read after a failover or a lost connection, and a command's never. */
function unlessSilent(error: unknown): undefined {
  if (error instanceof MongoNetworkTimeoutError || error instanceof MongoServerSelectionError) throw error;
  return undefined;
}

function summaryOf(table: string, stages: readonly Document[], name = 'aggregate'): string {
  return `${table}.${name}(${stages.map((stage) => Object.keys(stage)[0]).join(', ')})`;
}

export async function documentsOf(
  connection: Connection,
  table: string,
  stages: Document[],
  context: CallContext,
): Promise<Document[]> {
  const batches: Document[][] = [];
  for await (const batch of batchesOf(connection, table, stages, context, LARGE_BATCH)) batches.push(batch);
  return batches.flat();
}

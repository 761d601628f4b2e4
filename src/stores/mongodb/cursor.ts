import type { Document } from 'mongodb';
import type { CallContext } from '../../query/reader';
import type { Connection } from './connection';

const BATCH_SIZE = 2000;

/** Runs a pipeline, one round trip for each batch. */
export async function* batchesOf(
  connection: Connection,
  table: string,
  stages: Document[],
  context: CallContext,
  batchSize = BATCH_SIZE,
): AsyncGenerator<Document[]> {
  const options = { batchSize, allowDiskUse: true, ...(context.signal && { signal: context.signal }) };
  context.signal?.throwIfAborted();
  const cursor = connection.collection(table).aggregate(stages, options);
  try {
    let text = `${table}.aggregate(${stages.map((stage) => Object.keys(stage)[0]).join(', ')})`;
    do {
      if (!(await connection.send(text, context, () => cursor.hasNext()))) return;
      yield cursor.readBufferedDocuments();
      text = `${table}.getMore()`;
    } while (cursor.id?.isZero() === false);
  } finally {
    // Not awaited: with the server away, closing would hold up the error that says so.
    cursor.close().catch(() => undefined);
  }
}

export async function documentsOf(
  connection: Connection,
  table: string,
  stages: Document[],
  context: CallContext,
): Promise<Document[]> {
  const batches: Document[][] = [];
  for await (const batch of batchesOf(connection, table, stages, context, 100_000)) batches.push(batch);
  return batches.flat();
}

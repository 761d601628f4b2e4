import { chunksOf } from '../../query/lists';
import { BATCH_BYTES, sizeOfRow } from '../../query/memory/sizes';
import type { CallContext } from '../../query/reader';
import { meteredRowsOf, STREAM_BATCH, type SqlRunner, type SqlStatement } from './runner';

/**
 * Reads all rows first and then yields them in batches, for a transaction whose connection can do
 * nothing else while rows are unread.
 */
export async function* bufferedStream(
  runner: SqlRunner,
  statement: SqlStatement,
  context: CallContext,
): AsyncIterable<unknown[][]> {
  const weigh = (row: unknown[]): number => Math.max(BATCH_BYTES / STREAM_BATCH, sizeOfRow(row));
  yield* chunksOf(await meteredRowsOf(runner, statement, context), BATCH_BYTES, weigh);
}

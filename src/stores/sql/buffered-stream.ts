import { chunksOf } from '../../query/lists';
import type { CallContext } from '../../query/reader';
import { rowsOf, STREAM_BATCH, type SqlRunner, type SqlStatement } from './runner';

/** A stream that reads everything first, for a transaction whose connection can do nothing else while rows are unread. */
export async function* bufferedStream(
  runner: SqlRunner,
  statement: SqlStatement,
  context: CallContext,
): AsyncIterable<unknown[][]> {
  yield* chunksOf(await rowsOf(runner, statement, context), STREAM_BATCH);
}

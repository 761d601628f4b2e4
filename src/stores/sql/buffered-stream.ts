import type { CallContext } from '../../query/reader';
import { rowsOf, STREAM_BATCH, type SqlRunner, type SqlStatement } from './runner';

/** A stream that reads everything first, for a transaction whose connection can do nothing else while rows are unread. */
export async function* bufferedStream(
  runner: SqlRunner,
  statement: SqlStatement,
  context: CallContext,
): AsyncIterable<unknown[][]> {
  const rows = await rowsOf(runner, statement, context);
  for (let start = 0; start < rows.length; start += STREAM_BATCH) yield rows.slice(start, start + STREAM_BATCH);
}

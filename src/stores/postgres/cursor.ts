import { rowsPerBatch } from '../../query/memory/sizes';
import type { CallContext } from '../../query/reader';
import { meteredRowsOf, STREAM_BATCH, type SqlRunner, type SqlStatement } from '../sql/runner';
import type { PostgresStatement } from './exchange';

interface Cursor {
  readonly declare: PostgresStatement;
  fetch(count: number): PostgresStatement;
}

const FIRST_FETCH = 16;
const GROWTH = 16;

let cursorCount = 0;

/** The statements of a cursor, which ends with its transaction. */
export function cursorFor(statement: SqlStatement): Cursor {
  const name = `storeweave_${cursorCount++}`;
  return {
    declare: {
      ...statement,
      text: `DECLARE ${name} NO SCROLL CURSOR FOR ${statement.text}`,
      once: true,
    },
    fetch: (count) => ({
      text: `FETCH ${count} FROM ${name}`,
      entity: statement.entity,
      once: true,
    }),
  };
}

/**
 * Streams rows through a cursor. The connection cannot simply pause, because the consumer may send
 * statements between batches. The size of each batch's rows sets the next batch's count.
 */
export async function* streamInTransaction(
  transaction: SqlRunner,
  statement: SqlStatement,
  context: CallContext,
): AsyncIterable<unknown[][]> {
  const cursor = cursorFor(statement);
  await transaction.run([cursor.declare], context);
  for (let count = FIRST_FETCH; ;) {
    const rows = await meteredRowsOf(transaction, cursor.fetch(count), context);
    if (rows.length > 0) yield rows;
    if (rows.length < count) return;
    count = rowsPerBatch(rows, Math.min(GROWTH * count, STREAM_BATCH));
  }
}

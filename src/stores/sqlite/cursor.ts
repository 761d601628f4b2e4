import type { Statement } from 'better-sqlite3';
import { BATCH_BYTES, sizeOfRow } from '../../query/memory/sizes';
import { notOneSelect } from '../analytics';
import { STREAM_BATCH } from '../sql/runner';
import type { Connection } from './connection';

export interface CursorRequest {
  readonly text: string;
  readonly values: readonly unknown[];
  /** Set for a user's statement, which must only read and may have numbered parameters. */
  readonly isForeign?: boolean;
}

export interface CursorBatch {
  /** Only a column that is taken straight from a table has a declared type. */
  readonly columns: readonly { readonly name: string; readonly type: string | null }[];
  readonly rows: unknown[][];
  readonly isLast: boolean;
}

/**
 * Streams a query on a connection of its own, because an open cursor would pin every other read on
 * that connection to its snapshot.
 */
export function* batchesOf(
  connect: () => Connection,
  { text, values, isForeign }: CursorRequest,
): Generator<CursorBatch, void> {
  const connection = connect();
  try {
    const statement = isForeign
      ? boundSelect(connection, text, values)
      : connection.driver.prepare(text).bind(values);
    const columns = statement.columns().map(({ name, type }) => ({ name, type }));
    let rows: unknown[][] = [];
    let bytes = 0;
    for (const row of statement.raw().iterate() as Iterable<unknown[]>) {
      bytes += sizeOfRow(row);
      if (rows.push(row) < STREAM_BATCH && bytes < BATCH_BYTES) continue;
      yield { columns, rows, isLast: false };
      rows = [];
      bytes = 0;
    }
    yield { columns, rows, isLast: true };
  } finally {
    connection.close();
  }
}

/**
 * Binds by name and falls back on position, since SQLite treats `$1` as a name and `?` as
 * positional.
 */
function boundSelect(connection: Connection, text: string, values: readonly unknown[]): Statement {
  if (!connection.onlyReads(text)) throw notOneSelect();
  try {
    return connection.driver
      .prepare(text)
      .bind(Object.fromEntries(values.map((value, index) => [index + 1, value])));
  } catch (error) {
    if (!text.includes('?')) throw error;
    return connection.driver.prepare(text).bind(...values);
  }
}

import { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnType, Row } from '../../model/model';
import type { ResultBatch, ResultColumn } from '../../stores/analytics';
import { writeRows } from '../../transfer/write-rows';

/**
 * Only a column that the database gives no type is checked. Its type is guessed from the driver's
 * values, so it is one of these or `bytes`, whatever other column types exist.
 */
const JS_TYPES: Partial<Record<ColumnType, string>> = {
  bigint: 'bigint',
  float: 'number',
  string: 'string',
};

/** Writes a statement's result to a file, a batch at a time, and returns the number of rows. */
export async function exportResult(
  file: string,
  result: AsyncIterable<ResultBatch>,
): Promise<number> {
  const iterator = result[Symbol.asyncIterator]();
  let count = 0;
  try {
    const first = await iterator.next();
    const { columns } = first.value as ResultBatch;
    const guessed = columns.filter((column) => column.guessed);
    async function* batches(): AsyncGenerator<Row[]> {
      for (let next = first; !next.done; next = await iterator.next()) {
        const { rows } = next.value;
        for (const column of guessed) for (const row of rows) conform(column, row);
        count += rows.length;
        if (rows.length > 0) yield rows;
      }
    }
    await writeRows(file, columns, batches());
    return count;
  } finally {
    await iterator.return?.();
  }
}

function conform({ property, type }: ResultColumn, row: Row): void {
  const value = row[property];
  if (value === null || typeof value === (JS_TYPES[type] ?? 'object')) return;
  if (type === 'float' && typeof value === 'bigint' && Number.isSafeInteger(Number(value))) {
    row[property] = Number(value);
    return;
  }
  const message = `The type of the column "${property}" does not show in its first rows, or varies. Give it one with CAST, and sort its nulls last.`;
  throw new StoreweaveError('BAD_USER_INPUT', message, { field: property });
}

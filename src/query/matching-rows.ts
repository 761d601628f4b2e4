import type { Row } from '../model/model';
import { evaluate } from './evaluate';
import type { Filter } from './filter';
import type { Reading } from './reader';

/** The rows of a reading that match, up to about `limit` of them. */
export async function matchingRows(
  reading: Reading,
  filter: Filter,
  limit = Infinity,
): Promise<Row[]> {
  const rows: Row[] = [];
  for await (const batch of reading.batches) {
    for (const row of batch) if (reading.exact || evaluate(filter, row)) rows.push(row);
    if (rows.length >= limit) break;
  }
  return rows;
}

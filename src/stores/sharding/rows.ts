import type { Row } from '../../model/model';
import { evaluate } from '../../query/evaluate';
import type { CallContext, Reader, StoreQuery } from '../../query/reader';

/** How many shards are asked at a time. */
export const FAN_OUT = 8;

/** The rows that match, stopping at about the query's limit. */
export async function rowsOf(reader: Reader, query: StoreQuery, context: CallContext): Promise<Row[]> {
  const { exact, batches } = reader.read(query, context);
  const rows: Row[] = [];
  for await (const batch of batches) {
    for (const row of batch) if (exact || evaluate(query.filter, row)) rows.push(row);
    if (rows.length >= (query.limit ?? Infinity)) break;
  }
  return rows;
}

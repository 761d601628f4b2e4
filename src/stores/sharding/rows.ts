import type { Row } from '../../model/model';
import { matchingRows } from '../../query/matching-rows';
import type { CallContext, Reader, StoreQuery } from '../../query/reader';

/** How many shards are queried concurrently. */
export const FAN_OUT = 8;

/** The rows that match, stopping at about the query's limit. */
export function rowsOf(reader: Reader, query: StoreQuery, context: CallContext): Promise<Row[]> {
  return matchingRows(reader.read(query, context), query.filter, query.limit);
}

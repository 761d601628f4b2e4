import type { DuckDBDataChunk, DuckDBResult, DuckDBValue } from '@duckdb/node-api';
import { BATCH_BYTES, sizeOfRow } from '../../query/memory/sizes';
import type { ResultMeter } from '../sql/result-meter';
import type { SqlResult } from '../sql/runner';

/** A chunk has 2,048 rows of any size, so they are brought into the heap one at a time. */
function* rowsIn(chunk: DuckDBDataChunk, start = 0): Generator<DuckDBValue[]> {
  const count = chunk.rowCount - start;
  // A vector caches every item that it returns, so a fresh slice lets earlier rows be collected.
  const vectors = Array.from({ length: chunk.columnCount }, (_, column) => {
    const vector = chunk.getColumnVector(column);
    return start === 0 ? vector : vector.slice(start, count);
  });
  for (let index = 0; index < count; index++) yield vectors.map((vector) => vector.getItem(index));
}

export function* batchesIn(chunk: DuckDBDataChunk): Generator<DuckDBValue[][]> {
  for (let start = 0; start < chunk.rowCount;) {
    const batch: DuckDBValue[][] = [];
    let bytes = 0;
    for (const row of rowsIn(chunk, start)) {
      batch.push(row);
      bytes += sizeOfRow(row);
      if (bytes >= BATCH_BYTES) break;
    }
    start += batch.length;
    yield batch;
  }
}

export async function meteredResult(result: DuckDBResult, meter: ResultMeter): Promise<SqlResult> {
  const rows: DuckDBValue[][] = [];
  try {
    for (
      let chunk = await result.fetchChunk();
      chunk?.rowCount;
      chunk = await result.fetchChunk()
    ) {
      for (const row of rowsIn(chunk)) {
        if (!meter.admits(row)) return meter.truncated;
        rows.push(row);
      }
    }
    return { rows, count: 0 };
  } finally {
    meter.release();
  }
}

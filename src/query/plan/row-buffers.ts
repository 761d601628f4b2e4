import type { Row } from '../../model/model';
import { BATCH_BYTES, sizeOfRows } from '../memory/sizes';
import type { Query } from '../query';
import type { CallContext } from '../reader';

/**
 * What a row costs beyond its values: its place in lists and maps, and the entity that it becomes.
 */
const ROW_OVERHEAD_BYTES = 160;

export function costOfRows(rows: readonly Row[]): number {
  return sizeOfRows(rows) + rows.length * ROW_OVERHEAD_BYTES;
}

/**
 * Collects rows and charges their memory batch by batch. It stops after the batch that reaches
 * `tooMany` or `tooManyBytes`.
 */
export async function keepRows(
  { memory }: CallContext,
  batches: AsyncIterable<Row[]>,
  { tooMany = Infinity, tooManyBytes = Infinity }: Pick<Query, 'tooMany' | 'tooManyBytes'> = {},
): Promise<Row[]> {
  if (memory?.failure) throw memory.failure;
  const rows: Row[] = [];
  let bytes = 0;
  for await (const batch of batches) {
    const cost = memory ? costOfRows(batch) : 0;
    memory?.charge(cost);
    bytes += cost;
    for (const row of batch) rows.push(row);
    if (rows.length >= tooMany || bytes >= tooManyBytes) break;
  }
  return rows;
}

/**
 * Merges batches until they hold `size` rows or `BATCH_BYTES`. Each merged batch stays charged
 * until the next is requested.
 */
export async function* gathered(
  { memory }: CallContext,
  batches: AsyncIterable<Row[]>,
  size: number,
): AsyncGenerator<Row[]> {
  let rows: Row[] = [];
  let bytes = 0;
  try {
    for await (const batch of batches) {
      const added = sizeOfRows(batch);
      memory?.charge(added);
      bytes += added;
      for (const row of batch) rows.push(row);
      if (rows.length < size && bytes < BATCH_BYTES) continue;
      yield rows;
      memory?.release(bytes);
      rows = [];
      bytes = 0;
    }
    if (rows.length > 0) yield rows;
  } finally {
    memory?.release(bytes);
  }
}

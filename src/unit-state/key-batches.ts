import type { Row } from '../model/model';
import { BATCH_BYTES, rowsPerBatch } from '../query/memory/sizes';
import type { CallContext } from '../query/reader';
import { BatchTooLarge } from '../stores/records/batch-size';

const KEYS_AT_ONCE = 2000;
const MAX_BATCH_BYTES = 4 * BATCH_BYTES;
const STEP = 8;

/**
 * Looks keys up in batches, which shrink when the store finds the records too large and then
 * regrow.
 */
export async function* inKeyBatches<Item>(
  keys: readonly Row[],
  context: CallContext,
  lookUp: (keys: readonly Row[], context: CallContext) => Promise<Item[]>,
  rowOf: (item: Item) => Row,
): AsyncGenerator<Item[]> {
  const bounded = keys.length > 1 ? { ...context, maxBatchBytes: MAX_BATCH_BYTES } : context;
  for (let start = 0, size = KEYS_AT_ONCE; start < keys.length;) {
    if (context.memory?.failure) throw context.memory.failure;
    const some = keys.slice(start, start + size);
    let items: Item[];
    try {
      items = await lookUp(some, some.length > 1 ? bounded : context);
    } catch (error) {
      if (!(error instanceof BatchTooLarge) || some.length === 1) throw error;
      size = Math.ceil(some.length / STEP);
      continue;
    }
    start += some.length;
    if (size < KEYS_AT_ONCE) {
      size = rowsPerBatch(items.map(rowOf), Math.min(STEP * size, KEYS_AT_ONCE));
    }
    yield items;
  }
}

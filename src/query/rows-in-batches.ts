import type { Row } from '../model/model';
import { evaluate } from './evaluate';
import type { Filter } from './filter';
import { BATCH_BYTES, sizeOfRow } from './memory/sizes';
import type { Reading } from './reader';

/** A lookup may hold a few of a store's batches, so that it seldom has to be split and repeated. */
const LOOKUP_BYTES = 4 * BATCH_BYTES;

/**
 * Like `matchingRows`, but returns `undefined` once several rows are too large to hold together.
 */
export async function rowsIfSmall(
  { batches, exact }: Reading,
  filter: Filter,
): Promise<Row[] | undefined> {
  const rows: Row[] = [];
  let bytes = 0;
  for await (const batch of batches) {
    for (const row of batch) {
      if (!exact && !evaluate(filter, row)) continue;
      bytes += sizeOfRow(row);
      if (rows.push(row) > 1 && bytes > LOOKUP_BYTES) return undefined;
    }
  }
  return rows;
}

/**
 * Looks up the stored rows for a list of items, in order and in as many parts as their size
 * requires. `lookUp` returns `undefined` for a part that is too large, but never for a single item.
 */
export async function* inParts<Item, Found>(
  items: readonly Item[],
  lookUp: (part: readonly Item[]) => Promise<Found | undefined>,
): AsyncGenerator<{ part: readonly Item[]; found: Found }> {
  let size = items.length;
  for (let start = 0; start < items.length;) {
    const part = items.slice(start, start + size);
    const found = await lookUp(part);
    if (found === undefined && part.length === 1) {
      throw new Error('One item cannot be looked up in parts.');
    }
    if (found === undefined) size = Math.ceil(part.length / 4);
    else {
      yield { part, found };
      start += part.length;
    }
  }
}

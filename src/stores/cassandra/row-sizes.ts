import { isUnbounded } from '../../model/bulky-columns';
import type { ColumnModel, Row } from '../../model/model';
import { BATCH_BYTES, sizeOfValue } from '../../query/memory/sizes';
import type { CallContext } from '../../query/reader';
import { assertBatchFits } from '../records/batch-size';

const FIRST_ROWS = 16;
/** Each row that has been measured allows this many more in a page. */
const ROWS_PER_SAMPLE = 8;
/**
 * Smaller values lower an estimate by this fraction of the difference. Larger ones raise it at
 * once.
 */
const DECAY = 1 / 4;

const estimates = new WeakMap<ColumnModel, { bytes: number; seen: number }>();

/**
 * Estimates how many rows of these columns fill a batch. Cassandra pages by rows and never by
 * bytes, so the estimate uses the values that this server has read and written so far.
 */
export function likelyBatch(columns: readonly ColumnModel[]): number {
  let rowBytes = 0;
  let trusted = Infinity;
  for (const column of columns.filter(canBeLarge)) {
    const { bytes = 0, seen = 0 } = estimates.get(column) ?? {};
    rowBytes += bytes;
    trusted = Math.min(trusted, FIRST_ROWS + ROWS_PER_SAMPLE * seen);
  }
  return Math.max(1, Math.min(trusted, Math.floor(BATCH_BYTES / rowBytes)));
}

/** Throws before a lookup is sent if this many keys are likely to exceed the batch size. */
export function assertLikelyToFit(
  context: CallContext,
  columns: readonly ColumnModel[],
  keys: number,
): void {
  if (context.maxBatchBytes) assertBatchFits(context, (keys / likelyBatch(columns)) * BATCH_BYTES);
}

export function noteSizes(columns: readonly ColumnModel[], rows: readonly Row[]): void {
  if (rows.length === 0) return;
  for (const column of columns.filter(canBeLarge)) {
    const { bytes = 0, seen = 0 } = estimates.get(column) ?? {};
    const mean =
      rows.reduce((sum, row) => sum + sizeOfValue(row[column.property]), 0) / rows.length;
    estimates.set(column, {
      bytes: Math.max(mean, bytes + DECAY * (mean - bytes)),
      seen: seen + rows.length,
    });
  }
}

/** Key columns do not count, since Cassandra limits a key to 64 kB and most are far shorter. */
function canBeLarge(column: ColumnModel): boolean {
  return !column.isKey && isUnbounded(column);
}

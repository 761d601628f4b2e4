import { isUnbounded } from '../../model/bulky-columns';
import type { ColumnModel, Row } from '../../model/model';
import { BATCH_BYTES, sizeOfValue } from '../../query/memory/sizes';
import type { CallContext } from '../../query/reader';
import { assertBatchFits } from '../records/batch-size';

const FIRST_ROWS = 16;
/** Each row that has been seen vouches for this many more. */
const TRUST = 8;
/** Smaller values bring an estimate down by this part at a time. Larger ones raise it at once. */
const DECAY = 1 / 4;

const estimates = new WeakMap<ColumnModel, { bytes: number; seen: number }>();

/**
 * How many rows of these columns are likely to make a batch. Cassandra pages by rows and never by bytes, so this goes
 * by the values that the process has read and written so far.
 */
export function likelyBatch(columns: readonly ColumnModel[]): number {
  let rowBytes = 0;
  let trusted = Infinity;
  for (const column of columns.filter(canBeLarge)) {
    const { bytes = 0, seen = 0 } = estimates.get(column) ?? {};
    rowBytes += bytes;
    trusted = Math.min(trusted, FIRST_ROWS + TRUST * seen);
  }
  return Math.max(1, Math.min(trusted, Math.floor(BATCH_BYTES / rowBytes)));
}

/** For a lookup of this many keys, before it is sent. */
export function assertLikelyToFit(context: CallContext, columns: readonly ColumnModel[], keys: number): void {
  if (context.maxBatchBytes) assertBatchFits(context, (keys / likelyBatch(columns)) * BATCH_BYTES);
}

export function noteSizes(columns: readonly ColumnModel[], rows: readonly Row[]): void {
  if (rows.length === 0) return;
  for (const column of columns.filter(canBeLarge)) {
    const { bytes = 0, seen = 0 } = estimates.get(column) ?? {};
    const mean = rows.reduce((sum, row) => sum + sizeOfValue(row[column.property]), 0) / rows.length;
    estimates.set(column, { bytes: Math.max(mean, bytes + DECAY * (mean - bytes)), seen: seen + rows.length });
  }
}

/** Cassandra holds a key to 64 kB, and most are far shorter. */
function canBeLarge(column: ColumnModel): boolean {
  return !column.isKey && isUnbounded(column);
}

import { StoreweaveError } from '../../errors/storeweave-error';
import type { EntityModel, Row } from '../../model/model';
import { badValue } from '../../model/values/coerce';
import type { Swap } from '../record-writer';
import { indexedColumns } from './indexes';
import type { KeyLayout } from './layout';
import { holds, nativeTypeOf } from './values';

const MAX_KEY_BYTES = 65_000;
/** The server's default limit for a term of a storage-attached index. */
const MAX_INDEXED_BYTES = 8192;
/**
 * Under half of the 16 MiB that one write may hold by default, as a row is rewritten beside its
 * intent.
 */
const MAX_ROW_BYTES = 7_000_000;

/** Roughly the bytes that a value takes. */
export function sizeOf(value: unknown): number {
  if (typeof value === 'string') return Buffer.byteLength(value);
  if (value === null || typeof value !== 'object') return 8;
  if (ArrayBuffer.isView(value)) return value.byteLength;
  return Object.entries(value).reduce((sum, [key, item]) => sum + key.length + 6 + sizeOf(item), 8);
}

export const fitsIndex = (value: unknown): boolean => sizeOf(value) <= MAX_INDEXED_BYTES;

/** Whether a row could have these values in its key. Columns that are left out are not checked. */
export function fitsKey(entity: EntityModel, { partition }: KeyLayout, values: Row): boolean {
  let total = 0;
  for (const column of entity.key) {
    const value = values[column.property];
    if (value === undefined) continue;
    const size = sizeOf(value);
    const wholePartition = partition.length === 1 && partition[0] === column.name;
    if (
      value === null ||
      !holds(column, value) ||
      (size === 0 && wholePartition && column.type === 'bytes')
    ) {
      return false;
    }
    total += size;
  }
  return total <= MAX_KEY_BYTES;
}

/** Throws for any value that Cassandra would reject, either now or when the draft is applied. */
export function assertFits({ entity, from, to, draft }: Swap, layout: KeyLayout): void {
  if (!to.row && !to.intent) return;
  const indexed = indexedColumns(entity, layout);
  for (const row of [from.key, to.row === from.row ? null : to.row, draft]) {
    for (const column of row ? entity.columns : []) {
      const value = row?.[column.property] ?? null;
      if (!holds(column, value)) {
        throw badValue(column, `must fit Cassandra's ${nativeTypeOf(column) ?? column.type}`);
      }
      if (indexed.has(column.name) && !fitsIndex(value)) {
        throw badValue(
          column,
          `must be at most ${MAX_INDEXED_BYTES} bytes long, as Cassandra indexes it`,
        );
      }
    }
  }
  if (!fitsKey(entity, layout, from.key)) {
    const message = `Cassandra cannot hold a key of ${entity.name} that is empty or over ${MAX_KEY_BYTES} bytes long.`;
    const field = entity.key.map((column) => column.property).join(', ');
    throw new StoreweaveError('BAD_USER_INPUT', message, { entity: entity.name, field });
  }
  if (Math.max(sizeOf(to.row), sizeOf(draft), sizeOf(to.intent?.body)) > MAX_ROW_BYTES) {
    const message = `A row of ${entity.name} is too large: Cassandra takes about 7 MB.`;
    throw new StoreweaveError('LIMIT_EXCEEDED', message, { entity: entity.name });
  }
}

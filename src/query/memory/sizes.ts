import type { Row } from '../../model/model';

/**
 * A store aims to keep each batch of a reading within this many bytes. A larger row is a batch by
 * itself.
 */
export const BATCH_BYTES = 4 * 2 ** 20;

/** Rows that are arriving are charged in steps of this size, so small results cost no accounting. */
export const CHARGE_STEP_BYTES = 256 * 1024;

const SLOT_BYTES = 8;
const OBJECT_BYTES = 56;
const STRING_BYTES = 24;
/** Counting stops at this size, so that it terminates for a value that contains itself. */
const MAX_COUNTED_BYTES = 2 ** 30;
const LONG_TEXT = 128;
/** V8 tests this pattern without a scan on a string that it stores with one byte per character. */
const WIDE_CHARACTER = /[\u0100-\uffff]/;

export function isWide(text: string): boolean {
  return WIDE_CHARACTER.test(text);
}

/** An estimate of the memory that a value takes, be it a driver's or a decoded one. */
export function sizeOfValue(value: unknown): number {
  if (typeof value === 'string') {
    const { length } = value;
    return STRING_BYTES + (length > LONG_TEXT && isWide(value) ? 2 * length : length);
  }
  return typeof value === 'object' && value !== null ? sizeOfObject(value) : SLOT_BYTES;
}

/** An estimate of the memory that a row, or a driver's array of cells, takes. */
export function sizeOfRow(row: Row | readonly unknown[]): number {
  let bytes = OBJECT_BYTES;
  if (Array.isArray(row)) for (const cell of row) bytes += sizeOfValue(cell);
  else for (const property in row) bytes += sizeOfValue((row as Row)[property]);
  return bytes;
}

export function sizeOfRows(rows: readonly Row[]): number {
  let bytes = 0;
  for (const row of rows) bytes += sizeOfRow(row);
  return bytes;
}

/** How many rows like these make a batch, up to `maxRows`. */
export function rowsPerBatch(rows: readonly (Row | readonly unknown[])[], maxRows: number): number {
  let largest = 1;
  for (const row of rows) largest = Math.max(largest, sizeOfRow(row));
  return Math.max(1, Math.min(maxRows, Math.floor(BATCH_BYTES / largest)));
}

/**
 * Uses an explicit stack, since stored JSON may be nested deeply enough to overflow the call stack.
 */
function sizeOfObject(root: object): number {
  if (root instanceof Date) return 2 * OBJECT_BYTES;
  let bytes = 0;
  const pending = [root];
  const add = (member: unknown): void => {
    if (typeof member === 'object' && member !== null) pending.push(member);
    else bytes += sizeOfValue(member);
  };
  for (let value = pending.pop(); value && bytes < MAX_COUNTED_BYTES; value = pending.pop()) {
    bytes += OBJECT_BYTES;
    if (ArrayBuffer.isView(value)) bytes += OBJECT_BYTES + value.byteLength;
    else if (Array.isArray(value)) for (const item of value) add(item);
    else {
      for (const name of Object.keys(value)) {
        bytes += name.length;
        add((value as Row)[name]);
      }
    }
  }
  return bytes;
}

import type { ColumnModel } from '../../model/model';

/** A column as the file has it. */
export interface Field {
  readonly name: string;
  readonly column: ColumnModel;
  /** Returns a value for `storableValue`, or throws `BadCell`. */
  readonly decode: (cell: unknown) => unknown;
  /** The value that an error quotes, where the cell holds it in a physical form. */
  readonly quoted?: (cell: unknown) => unknown;
}

export interface RawRecord {
  readonly line: number;
  /** One for each cell; `undefined` where the cell is ignored. */
  readonly fields: readonly (Field | undefined)[];
  readonly cells: readonly unknown[];
  /** Why the record could not be split into cells. */
  readonly fault?: string;
}

export interface RawBatch {
  readonly records: readonly RawRecord[];
  /** How much of the file has been read. */
  readonly fraction: number;
}

/** A file of any format, which can be read any number of times. */
export interface Source {
  readonly place: 'line' | 'row';
  /** Absent where each record has fields of its own. */
  readonly fields?: readonly (Field | undefined)[];
  batches(): AsyncIterable<RawBatch>;
}

/**
 * The most characters in one record. Without a limit, one missing quote would load the rest of the
 * file.
 */
export const LONGEST_RECORD = 32 * 1024 * 1024;

export function countLines(text: string, start = 0, end = text.length): number {
  let count = 0;
  for (let index = start; index < end; index++) {
    const code = text.charCodeAt(index);
    if (code === 10 || (code === 13 && text.charCodeAt(index + 1) !== 10)) count++;
  }
  return count;
}

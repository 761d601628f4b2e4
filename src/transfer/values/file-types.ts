import type { ColumnType, ValueType } from '../../model/model';

/** How a column type appears in the files that are imported and exported. */
interface FileType {
  /**
   * What kind of text it is. Free `text` and `bytes` can be anything, so they keep their spaces and
   * may look like a marker for null. A `document` is written as JSON. A `token` has a fixed syntax.
   */
  readonly cell: 'text' | 'bytes' | 'document' | 'token';
  /** The convention of a file that its cells show, and are read by. */
  readonly convention: 'decimalMark' | 'dateOrder' | 'byteForm' | undefined;
  /** How a number in a JSON or Parquet file is read. With `digits`, a whole one is read as its text. */
  readonly numberMeans: 'digits' | 'decimal' | 'float' | 'date' | 'json' | 'nothing';
}

export const FILE_TYPES: Readonly<Record<ColumnType, FileType>> = {
  string: { cell: 'text', convention: undefined, numberMeans: 'digits' },
  boolean: { cell: 'token', convention: undefined, numberMeans: 'digits' },
  int: { cell: 'token', convention: 'decimalMark', numberMeans: 'digits' },
  float: { cell: 'token', convention: 'decimalMark', numberMeans: 'float' },
  bigint: { cell: 'token', convention: 'decimalMark', numberMeans: 'digits' },
  decimal: { cell: 'token', convention: 'decimalMark', numberMeans: 'decimal' },
  uuid: { cell: 'token', convention: undefined, numberMeans: 'digits' },
  timestamp: { cell: 'token', convention: 'dateOrder', numberMeans: 'date' },
  date: { cell: 'token', convention: 'dateOrder', numberMeans: 'date' },
  time: { cell: 'token', convention: undefined, numberMeans: 'digits' },
  json: { cell: 'document', convention: undefined, numberMeans: 'json' },
  bytes: { cell: 'bytes', convention: 'byteForm', numberMeans: 'nothing' },
  enum: { cell: 'text', convention: undefined, numberMeans: 'digits' },
};

/** What a column's cells are. An array is a document, whatever its items. */
export function cellKindOf({ type, array }: ValueType): FileType['cell'] {
  return array ? 'document' : FILE_TYPES[type].cell;
}

export function isFreeText(column: ValueType): boolean {
  const kind = cellKindOf(column);
  return kind === 'text' || kind === 'bytes';
}

import type { ColumnType, ValueType } from '../../model/model';
import { toJsonValue } from '../../model/values/json-form';

/** How a column type appears in the files that are imported and exported. */
interface FileType {
  /**
   * What kind of text it is. Free `text` and `bytes` can be anything, so they keep their spaces and
   * may look like a marker for null. A `document` is written as JSON. A `token` has a fixed syntax.
   */
  readonly cell: 'text' | 'bytes' | 'document' | 'token';
  /** The convention of a file that its cells show, and are read by. */
  readonly convention: 'decimalMark' | 'dateOrder' | 'byteForm' | undefined;
  /**
   * How an import reads a number in a JSON or Parquet file.
   *
   * - `integerCell`: an integer is read like a CSV cell with those digits, so 1 can be `true` or
   *   `"1"`. Any other number is validated as it is.
   * - `date`: any number is read like a CSV cell, where it can count days or seconds.
   * - `decimal`, `float` and `json`: it becomes a value of that type.
   * - `nothing`: it is validated as it is.
   */
  readonly numberMeans: 'integerCell' | 'decimal' | 'float' | 'date' | 'json' | 'nothing';
  /**
   * What an export writes for one value, never null, in JSON, JSON Lines and a CSV cell that holds
   * an array. Other CSV cells hold the type's `toText`. An import must read both back.
   */
  readonly writeJson: (type: ValueType, value: never) => unknown;
}

export const FILE_TYPES: Readonly<Record<ColumnType, FileType>> = {
  string: {
    cell: 'text',
    convention: undefined,
    numberMeans: 'integerCell',
    writeJson: toJsonValue,
  },
  boolean: {
    cell: 'token',
    convention: undefined,
    numberMeans: 'integerCell',
    writeJson: toJsonValue,
  },
  int: {
    cell: 'token',
    convention: 'decimalMark',
    numberMeans: 'integerCell',
    writeJson: toJsonValue,
  },
  float: { cell: 'token', convention: 'decimalMark', numberMeans: 'float', writeJson: toJsonValue },
  bigint: {
    cell: 'token',
    convention: 'decimalMark',
    numberMeans: 'integerCell',
    writeJson: toJsonValue,
  },
  decimal: {
    cell: 'token',
    convention: 'decimalMark',
    numberMeans: 'decimal',
    writeJson: toJsonValue,
  },
  uuid: {
    cell: 'token',
    convention: undefined,
    numberMeans: 'integerCell',
    writeJson: toJsonValue,
  },
  timestamp: {
    cell: 'token',
    convention: 'dateOrder',
    numberMeans: 'date',
    writeJson: toJsonValue,
  },
  date: { cell: 'token', convention: 'dateOrder', numberMeans: 'date', writeJson: toJsonValue },
  time: {
    cell: 'token',
    convention: undefined,
    numberMeans: 'integerCell',
    writeJson: toJsonValue,
  },
  json: { cell: 'document', convention: undefined, numberMeans: 'json', writeJson: toJsonValue },
  bytes: { cell: 'bytes', convention: 'byteForm', numberMeans: 'nothing', writeJson: toJsonValue },
  enum: { cell: 'text', convention: undefined, numberMeans: 'integerCell', writeJson: toJsonValue },
};

/** What a column's cells are. An array is a document, whatever its items. */
export function cellKindOf({ type, array }: ValueType): FileType['cell'] {
  return array ? 'document' : FILE_TYPES[type].cell;
}

/** Returns a function that converts a column's value, or null, to the JSON that a file holds. */
export function jsonWriterOf({ type, array }: ValueType): (value: unknown) => unknown {
  const { writeJson } = FILE_TYPES[type];
  const itemType = { type };
  const write = (value: unknown): unknown =>
    value === null ? null : writeJson(itemType, value as never);
  return array ? (value) => (Array.isArray(value) ? value.map(write) : write(value)) : write;
}

export function isFreeText(column: ValueType): boolean {
  const kind = cellKindOf(column);
  return kind === 'text' || kind === 'bytes';
}

import type { ColumnModel, ColumnType } from '../../model/model';
import { sortedJson } from '../../model/values/compare';
import { OPEN_DECIMAL } from '../../model/values/decimal';
import { unchanged } from '../sql/dialect';
import type { ColumnShape } from '../structure';
import {
  adoptedDecimal,
  adoptedTimestamp,
  adoptedUuid,
  ownTimestamp,
  REAL_DIGITS,
  realDecimal,
  textDecimal,
  type Form,
} from './forms';
import {
  microsecondText,
  readBoolean,
  readDate,
  readDecimal,
  readJson,
  readTime,
  readTimestamp,
  type Stored,
} from './values';

export type TypeFacts = Pick<ColumnShape, 'type' | 'array' | 'precision' | 'scale' | 'maxLength'>;

/** A column as the model and the file have it. */
interface Found {
  readonly column: ColumnModel;
  readonly stored: { readonly declared: string; sample(): Stored | undefined };
  /** What the declared type means. */
  readonly facts: TypeFacts | undefined;
  /** Whether Storeweave declared it, so that each value has one spelling. */
  readonly isOwn: boolean;
  /** Applies `normalize` in SQL, unless the column is Storeweave's own. */
  readonly normal: Form['equatable'];
}

/** How SQLite holds a column type. An array of any type is JSON text. */
export interface SqliteType {
  /**
   * The declared types that are read as this one, which must include `name` and `itemName`.
   * Patterns are tried from the lowest rank up, and the first match wins, so `DATETIME` ranks below
   * `DATE`. Give a new type rank 0 and a pattern that matches only its own names.
   */
  readonly meaning: { readonly rank: number; readonly pattern: RegExp };
  /**
   * SQLite takes a column's affinity from words in its type's name, so this says both meaning and
   * storage.
   */
  readonly name: (column: TypeFacts) => string;
  /**
   * The name of an array's items, in which "INT" must not stand, as it would give integer affinity.
   */
  readonly itemName: string;
  /** What follows either name, such as `(10,2)`. */
  readonly size?: (column: TypeFacts) => string;
  /** Whether any declared type with this meaning behaves as Storeweave's own does. */
  readonly isNative: boolean;
  readonly form: (found: Found) => Form;
  /**
   * One spelling for each value that other programs wrote, which the column's form can read too.
   */
  readonly normalize: (raw: Stored, scale: number | undefined) => Stored;
}

const textForm = ({ isOwn, facts }: Found): Form => ({
  encode: unchanged,
  decode: isOwn || facts?.type === 'string' ? undefined : String,
});

export const SQLITE_TYPES: Readonly<Record<ColumnType, SqliteType>> = {
  string: {
    meaning: { rank: 11, pattern: /^STRING|CHAR|CLOB|TEXT(?<!_ARRAY_TEXT)/ },
    name: ({ maxLength }) => (maxLength === undefined ? 'TEXT' : 'VARCHAR'),
    itemName: 'STRING',
    size: ({ maxLength }) => (maxLength === undefined ? '' : `(${maxLength})`),
    isNative: true,
    form: textForm,
    normalize: unchanged,
  },
  boolean: {
    meaning: { rank: 8, pattern: /^(BOOL|BIT$)/ },
    name: () => 'BOOLEAN',
    itemName: 'BOOLEAN',
    isNative: true,
    form: ({ stored, normal }) => ({
      encode: BigInt,
      decode: readBoolean,
      equatable: typeof stored.sample() === 'string' ? normal : undefined,
    }),
    normalize: (raw) => BigInt(readBoolean(raw)),
  },
  int: {
    meaning: { rank: 10, pattern: /^I32|INT/ },
    name: () => 'INTEGER',
    itemName: 'I32',
    isNative: true,
    form: () => ({ encode: BigInt, decode: Number }),
    normalize: unchanged,
  },
  float: {
    meaning: { rank: 13, pattern: /REAL|FLOA|DOUB/ },
    name: () => 'REAL',
    itemName: 'FLOAT',
    isNative: true,
    form: () => ({ encode: unchanged, decode: Number }),
    normalize: unchanged,
  },
  bigint: {
    meaning: { rank: 9, pattern: /^(I64|INT8)|BIG ?INT/ },
    name: () => 'BIGINT',
    itemName: 'I64',
    isNative: true,
    form: () => ({ encode: unchanged, decode: BigInt }),
    normalize: unchanged,
  },
  decimal: {
    meaning: { rank: 1, pattern: /^(DECIMAL|NUMERIC|NUMBER|MONEY)/ },
    name: ({ precision = OPEN_DECIMAL.precision, scale }) =>
      scale !== undefined && precision <= REAL_DIGITS ? 'DECIMAL_REAL' : 'DECIMAL_TEXT',
    itemName: 'DECIMAL',
    size: ({ precision = OPEN_DECIMAL.precision, scale }) =>
      scale === undefined ? '' : `(${precision},${scale})`,
    isNative: false,
    form({ column, stored, facts, isOwn }) {
      const { scale } = column;
      if (!isOwn || facts?.scale !== scale) {
        return adoptedDecimal(column, /CHAR|CLOB|TEXT/.test(stored.declared));
      }
      return stored.declared.includes('_REAL') ? realDecimal(scale ?? 0) : textDecimal(scale);
    },
    normalize: readDecimal,
  },
  uuid: {
    meaning: { rank: 5, pattern: /^(UUID|GUID|UNIQUEIDENTIFIER)/ },
    name: () => 'UUID_TEXT',
    itemName: 'UUID',
    isNative: false,
    form: ({ stored, isOwn }) => (isOwn ? { encode: unchanged } : adoptedUuid(stored.sample())),
    normalize: unchanged,
  },
  timestamp: {
    meaning: { rank: 2, pattern: /^(TIMESTAMP|DATETIME)/ },
    name: () => 'TIMESTAMP_TEXT',
    itemName: 'TIMESTAMP',
    size: ({ precision }) => (precision === 6 ? '(6)' : ''),
    isNative: false,
    form: ({ stored, facts, isOwn, normal }) =>
      isOwn
        ? ownTimestamp(facts?.precision)
        : { ...adoptedTimestamp(stored.sample()), equatable: normal },
    normalize: (raw) => microsecondText(readTimestamp(raw)),
  },
  date: {
    meaning: { rank: 3, pattern: /^DATE/ },
    name: () => 'DATE_TEXT',
    itemName: 'DATE',
    isNative: false,
    form: ({ stored, isOwn, normal }) => ({
      encode: unchanged,
      decode: isOwn ? undefined : readDate,
      equatable: normal,
      bounds:
        !isOwn && typeof (stored.sample() ?? '') === 'string'
          ? (day: string) => [day, `${day}~`]
          : undefined,
    }),
    normalize: readDate,
  },
  time: {
    meaning: { rank: 4, pattern: /^TIME/ },
    name: () => 'TIME_TEXT',
    itemName: 'TIME',
    isNative: false,
    form: ({ isOwn, normal }) => ({
      encode: unchanged,
      decode: isOwn ? undefined : readTime,
      equatable: normal,
    }),
    normalize: readTime,
  },
  json: {
    meaning: { rank: 6, pattern: /^JSON/ },
    name: () => 'JSON_TEXT',
    itemName: 'JSON',
    isNative: false,
    form: ({ normal }) => ({ encode: sortedJson, decode: readJson, equatable: normal }),
    normalize: (raw) => sortedJson(readJson(raw)),
  },
  bytes: {
    meaning: { rank: 12, pattern: /^BYTES|BLOB|BINARY/ },
    name: () => 'BLOB',
    itemName: 'BYTES',
    isNative: true,
    form: () => ({
      encode: (value: Uint8Array) => Buffer.from(value),
      decode: (raw: Uint8Array | string) =>
        new Uint8Array(typeof raw === 'string' ? Buffer.from(raw) : raw),
    }),
    normalize: unchanged,
  },
  enum: {
    meaning: { rank: 7, pattern: /^ENUM_/ },
    name: () => 'ENUM_TEXT',
    itemName: 'ENUM',
    isNative: false,
    form: textForm,
    normalize: unchanged,
  },
};

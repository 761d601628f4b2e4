import type { ColumnType, ValueType } from '../model/model';
import { Decimal } from '../model/values/decimal';

/** What a migration needs to know to change a column from or to a type. */
interface Conversion {
  /** Turns the JSON form of another type's value into an input of this type, if it can. */
  readonly toInput: (json: unknown) => unknown;
  /**
   * Whether a value of this type keeps all the information of the text that it was converted from.
   */
  readonly keeps: (text: string, value: unknown, from: ValueType) => boolean;
  /** Whether every store converts it to and from other types as `toInput` does. */
  readonly isPredictable: boolean;
  /** The types that hold every one of its values, whatever their options. */
  readonly widensTo: readonly ColumnType[];
  /**
   * The length of its longest value as text, if a string column of that length surely holds them
   * all.
   */
  readonly longestText?: (column: ValueType) => number;
}

const NUMBER = /^[+-]?\d+(\.\d+)?([eE][+-]?\d+)?$/;

const fromText =
  (toInput: (text: string) => unknown) =>
  (json: unknown): unknown =>
    typeof json === 'string' ? toInput(json) : json;

const toText = (json: unknown): string => (typeof json === 'string' ? json : JSON.stringify(json));
const toNumber = fromText((text) => (NUMBER.test(text) ? Number(text) : text));
/** Text such as "0171" would lose its leading zero as an integer. */
const keepsDigits: Conversion['keeps'] = (text, value, from) =>
  from.type !== 'string' || String(value) === text;

const PLAIN: Conversion = {
  toInput: (json) => json,
  keeps: () => true,
  isPredictable: true,
  widensTo: [],
};

export const CONVERSIONS: Readonly<Record<ColumnType, Conversion>> = {
  string: { ...PLAIN, toInput: toText },
  boolean: {
    ...PLAIN,
    toInput: (json) =>
      json === 'true' || json === 1 ? true : json === 'false' || json === 0 ? false : json,
    isPredictable: false,
  },
  int: { ...PLAIN, toInput: toNumber, keeps: keepsDigits, widensTo: ['bigint', 'float'] },
  float: {
    ...PLAIN,
    toInput: toNumber,
    keeps: (text, value) => new Decimal(text).eq(value as number),
  },
  bigint: { ...PLAIN, toInput: fromText((text) => text.replace(/\.0+$/, '')), keeps: keepsDigits },
  decimal: PLAIN,
  uuid: { ...PLAIN, longestText: () => 36 },
  timestamp: {
    ...PLAIN,
    toInput: fromText((text) => (text.length === 10 ? `${text}T00:00:00Z` : text)),
  },
  date: { ...PLAIN, toInput: fromText((text) => text.replace(/T00:00:00\.000Z$/, '')) },
  time: { ...PLAIN, isPredictable: false },
  json: { ...PLAIN, isPredictable: false },
  bytes: { ...PLAIN, isPredictable: false },
  enum: {
    ...PLAIN,
    toInput: toText,
    longestText: ({ values }) => Math.max(...(values?.map(({ length }) => length) ?? [Infinity])),
  },
};

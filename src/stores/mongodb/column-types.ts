import { isDate } from 'node:util/types';
import { Binary, Decimal128, Double, Long, ObjectId, UUID } from 'mongodb';
import type { ColumnModel, ColumnType } from '../../model/model';
import { badValue, tryCoerce } from '../../model/values/coerce';
import { Decimal, formatDecimal } from '../../model/values/decimal';
import { decodeJson, encodeJson } from './json';

export const KIND = 'mongodb';
export const DECIMAL_DIGITS = 34;
export const OBJECT_ID = /^[0-9a-f]{24}$/;

export function nativeTypeOf(column: ColumnModel): string | undefined {
  return column.nativeType?.[KIND];
}

/** How MongoDB holds a column type. */
export interface MongoType {
  /** The BSON types that `nativeType` may ask for. */
  readonly nativeTypes: readonly string[];
  readonly encode: (value: never, column: ColumnModel) => unknown;
  /** It returns `undefined` when the stored value is of another type. */
  readonly decode: (stored: unknown, column: ColumnModel) => unknown;
  /** Whether `encode` can take a filter's value. Without it, it can take every one. */
  readonly canSpell?: (value: never, column: ColumnModel) => boolean;
  /** Whether BSON orders the values as Storeweave does. */
  readonly sortsNatively: boolean;
}

const asItIs = (value: unknown): unknown => value;
const coerced = (stored: unknown, { type }: ColumnModel): unknown =>
  tryCoerce({ type }, stored) ?? undefined;

export const MONGO_TYPES: Readonly<Record<ColumnType, MongoType>> = {
  string: {
    nativeTypes: ['objectId', 'string'],
    encode(text: string, column) {
      if (nativeTypeOf(column) !== 'objectId') return text;
      if (!OBJECT_ID.test(text)) throw badValue(column, 'must be 24 lower-case hexadecimal digits');
      return ObjectId.createFromHexString(text);
    },
    decode: decodeText,
    canSpell: (text: string, column) => nativeTypeOf(column) !== 'objectId' || OBJECT_ID.test(text),
    sortsNatively: true,
  },
  boolean: { nativeTypes: [], encode: asItIs, decode: coerced, sortsNatively: true },
  int: { nativeTypes: [], encode: asItIs, decode: decodeNumber, sortsNatively: true },
  float: {
    nativeTypes: ['double'],
    encode: (value: number) => new Double(value),
    decode: decodeNumber,
    sortsNatively: true,
  },
  bigint: {
    nativeTypes: [],
    encode: (value: bigint) => Long.fromBigInt(value),
    decode(stored) {
      if (typeof stored === 'bigint') return stored;
      return Number.isInteger(stored) ? BigInt(stored as number) : undefined;
    },
    sortsNatively: true,
  },
  decimal: {
    nativeTypes: ['double'],
    encode(text: string, column) {
      if (nativeTypeOf(column) !== 'double') return toDecimal128(text);
      if (!fitsDouble(text)) throw badValue(column, 'has more digits than a double holds');
      return new Double(Number(text));
    },
    decode: (stored, { scale }) =>
      isNumeric(stored) ? formatDecimal(stored.toString(), scale) : undefined,
    canSpell: (text: string, column) =>
      nativeTypeOf(column) === 'double'
        ? fitsDouble(text)
        : new Decimal(text).precision() <= DECIMAL_DIGITS,
    sortsNatively: true,
  },
  uuid: {
    nativeTypes: ['string'],
    encode: (id: string, column) => (nativeTypeOf(column) === 'string' ? id : new UUID(id)),
    decode(stored, column) {
      if (!(stored instanceof Binary)) return coerced(stored, column);
      return stored.sub_type === Binary.SUBTYPE_UUID ? stored.toUUID().toHexString() : undefined;
    },
    sortsNatively: true,
  },
  timestamp: {
    nativeTypes: [],
    encode: asItIs,
    decode: (stored) => (isDate(stored) ? stored : undefined),
    sortsNatively: true,
  },
  date: {
    nativeTypes: ['string'],
    encode: (day: string, column) =>
      nativeTypeOf(column) === 'string' ? day : new Date(`${day}T00:00:00Z`),
    decode: (stored, column) =>
      isDate(stored) ? stored.toISOString().slice(0, 10) : coerced(stored, column),
    sortsNatively: true,
  },
  time: { nativeTypes: ['string'], encode: asItIs, decode: coerced, sortsNatively: true },
  json: {
    nativeTypes: [],
    encode: (value) => encodeJson(value),
    decode: (stored) => decodeJson(stored),
    sortsNatively: false,
  },
  bytes: {
    nativeTypes: [],
    encode: (bytes: Uint8Array) => new Binary(bytes),
    decode: (stored) => (stored instanceof Binary ? new Uint8Array(stored.value()) : undefined),
    // BSON orders bytes by their length first.
    sortsNatively: false,
  },
  enum: { nativeTypes: ['string'], encode: asItIs, decode: decodeText, sortsNatively: true },
};

function decodeText(stored: unknown): string | undefined {
  if (typeof stored === 'string') return stored;
  return stored instanceof ObjectId ? stored.toHexString() : undefined;
}

function decodeNumber(stored: unknown): number | undefined {
  if (typeof stored === 'number') return stored;
  return isNumeric(stored) ? Number(stored.toString()) : undefined;
}

function isNumeric(stored: unknown): stored is number | bigint | Decimal128 {
  return typeof stored === 'number' || typeof stored === 'bigint' || stored instanceof Decimal128;
}

/** Keeps the column's scale, unless its zeros alone would take the value past 34 digits. */
function toDecimal128(decimal: string): Decimal128 {
  const long =
    decimal.length > DECIMAL_DIGITS && decimal.replace(/^[-0.]+|\./g, '').length > DECIMAL_DIGITS;
  return Decimal128.fromString(long ? new Decimal(decimal).toExponential() : decimal);
}

function fitsDouble(decimal: string): boolean {
  return new Decimal(Number(decimal)).eq(decimal);
}

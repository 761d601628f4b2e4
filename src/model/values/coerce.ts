import { isDate, isUint8Array } from 'node:util/types';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnModel, ColumnType, ValueType } from '../model';
import { parseDate, parseTime } from './calendar';
import { formatDecimal, isCanonical, parseDecimal } from './decimal';
import { microsecondsOf, parseTimestamp, timestampAt } from './timestamp';

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;
const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;
const UNSTORABLE_TEXT = /[\0\p{Surrogate}]/u;
const MAX_JSON_DEPTH = 30;
const [FIRST_INSTANT, LAST_INSTANT] = [Date.parse('0001-01-01T00:00:00Z'), Date.parse('9999-12-31T23:59:59.999Z')];

interface Coercion {
  readonly expected: string;
  /** `undefined` when the input is not of this type. */
  readonly convert: (input: unknown, type: ValueType) => unknown;
}

const fromText =
  (parse: (text: string) => unknown) =>
  (input: unknown): unknown =>
    typeof input === 'string' ? parse(input) : undefined;

const COERCIONS: Record<ColumnType, Coercion> = {
  string: {
    expected: 'a string with no U+0000 or lone surrogate',
    convert: fromText((text) => (UNSTORABLE_TEXT.test(text) ? undefined : text)),
  },
  boolean: { expected: 'true or false', convert: (input) => (typeof input === 'boolean' ? input : undefined) },
  int: {
    expected: 'an integer from -2147483648 to 2147483647',
    convert: (input) => (typeof input === 'number' && (input | 0) === input ? input | 0 : undefined),
  },
  // Adding zero turns -0, which only some stores keep, into 0.
  float: {
    expected: 'a finite number',
    convert: (input) => (Number.isFinite(input) ? (input as number) + 0 : undefined),
  },
  bigint: { expected: 'a 64-bit integer (as a string, past 9007199254740991)', convert: toBigInt },
  decimal: { expected: 'a decimal number such as "12.50"', convert: toDecimal },
  uuid: { expected: 'a UUID', convert: fromText((text) => (UUID.test(text) ? text.toLowerCase() : undefined)) },
  timestamp: { expected: 'a date and time with an offset, such as 2021-01-01T00:00:00Z', convert: toTimestamp },
  date: { expected: 'a date such as 2021-01-01', convert: fromText(parseDate) },
  time: { expected: 'a time such as 13:45:00', convert: fromText(parseTime) },
  json: {
    expected: `plain JSON, at most ${MAX_JSON_DEPTH} levels deep, with no U+0000 or lone surrogate`,
    convert: (input) => copyJson(input, 0),
  },
  bytes: { expected: 'bytes or base64 text', convert: toBytes },
  enum: {
    expected: 'one of its values',
    convert: (input, { values }) => (values?.includes(input as string) ? input : undefined),
  },
};

export const COLUMN_TYPES = Object.keys(COERCIONS) as ColumnType[];

/** The canonical form of a value or of its JSON form, sharing nothing with the input; `undefined` when it has none. */
export function tryCoerce(type: ValueType, input: unknown): unknown {
  if (input === null) return null;
  const { convert } = COERCIONS[type.type];
  if (!type.array) return convert(input, type);
  if (!Array.isArray(input)) return undefined;
  const items = Array.from(input, (item: unknown) => (item === null ? undefined : convert(item, type)));
  return items.includes(undefined) ? undefined : items;
}

export function describeType(type: ValueType): string {
  const item = type.values ? `one of ${type.values.join(', ')}` : COERCIONS[type.type].expected;
  return type.array ? `a list, each item ${item}` : item;
}

/** Checks the type alone, as filters and keys need. A value to be written goes through `storableValue`. */
export function coerceValue(column: ColumnModel, input: unknown): unknown {
  const value = tryCoerce(column, input);
  if (value === undefined) throw badValue(column, `must be ${describeType(column)}`);
  return value;
}

export function badValue({ entity, property }: ColumnModel, problem: string): StoreweaveError {
  return new StoreweaveError('BAD_USER_INPUT', `${entity.name}.${property} ${problem}.`, {
    entity: entity.name,
    field: property,
  });
}

function toBigInt(input: unknown): bigint | undefined {
  const whole =
    typeof input === 'bigint' ||
    Number.isSafeInteger(input) ||
    (typeof input === 'string' && /^[+-]?\d{1,19}$/.test(input));
  if (!whole) return undefined;
  const value = BigInt(input as string);
  return BigInt.asIntN(64, value) === value ? value : undefined;
}

function toDecimal(input: unknown, { scale }: ValueType): string | undefined {
  if (typeof input === 'string' && isCanonical(input, scale)) return input;
  if (typeof input !== 'string' && typeof input !== 'number' && typeof input !== 'bigint') return undefined;
  const value = parseDecimal(String(input));
  return value && formatDecimal(value, scale);
}

function toTimestamp(input: unknown): Date | undefined {
  const date = typeof input === 'string' ? parseTimestamp(input) : input;
  if (!isDate(date) || !(date.getTime() >= FIRST_INSTANT && date.getTime() <= LAST_INSTANT)) return undefined;
  return timestampAt(date.getTime(), microsecondsOf(date));
}

function toBytes(input: unknown): Uint8Array | undefined {
  if (isUint8Array(input)) return new Uint8Array(input);
  const valid = typeof input === 'string' && input.length % 4 === 0 && BASE64.test(input);
  return valid ? new Uint8Array(Buffer.from(input, 'base64')) : undefined;
}

function copyJson(input: unknown, depth: number): unknown {
  if (input === null || typeof input === 'boolean') return input;
  if (typeof input === 'number') return COERCIONS.float.convert(input, { type: 'float' });
  if (typeof input === 'string') return UNSTORABLE_TEXT.test(input) ? undefined : input;
  if (depth >= MAX_JSON_DEPTH) return undefined;
  if (Array.isArray(input)) {
    const items = Array.from(input, (item: unknown) => copyJson(item, depth + 1));
    return items.includes(undefined) ? undefined : items;
  }
  if (Object.prototype.toString.call(input) !== '[object Object]') return undefined;
  const entries = Object.entries(input as object)
    .filter(([, item]) => item !== undefined)
    .map(([key, item]) => [key, copyJson(item, depth + 1)] as const);
  const valid = entries.every(([key, item]) => item !== undefined && !UNSTORABLE_TEXT.test(key));
  return valid ? Object.fromEntries(entries) : undefined;
}

import { isRecord } from '../../errors/check-options';
import type { ColumnModel } from '../../model/model';
import { parseTimestamp } from '../../model/values/timestamp';
import { LongNumber } from '../../text/exact-json';

/*
 * MongoDB's Extended JSON: relaxed, canonical and that of mongoexport before 4.2. The bson package's parser is not
 * used, as it rounds the long numbers of the relaxed form.
 */

const UUID_SUBTYPE = 4;
/** Anything this deep is refused by the column. */
const MAX_DEPTH = 100;

/** What a wrapper such as `{"$oid": …}` holds, or `undefined` for any other value. */
export function unwrapped(value: unknown): unknown {
  if (!isRecord(value)) return undefined;
  const [key, ...others] = Object.keys(value).filter((name) => name !== '$type');
  if (key === undefined || others.length > 0) return undefined;
  const inner = value[key];
  if (key === '$date') return dateOf(unwrapped(inner) ?? inner);
  if (key === '$binary') {
    return isRecord(inner) ? binaryOf(inner.base64, inner.subType) : binaryOf(inner, value.$type);
  }
  if (key === '$undefined') return null;
  if (typeof inner !== 'string') return undefined;
  if (key === '$oid' || key === '$uuid' || key === '$symbol') return inner;
  if (!/^\$number(?:Int|Long|Double|Decimal)$/.test(key)) return undefined;
  // As in CSV, NaN is no value.
  return inner === 'NaN' ? null : new LongNumber(inner);
}

/** A column's value without its wrappers. A `json` column is left to `plainDocument`. */
export function plainValue(value: unknown, column: ColumnModel): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) {
    return value.map((item) => (Array.isArray(item) ? item : plainValue(item, column)));
  }
  const inner = unwrapped(value);
  if (column.type === 'bytes' && typeof inner === 'string' && isUuid(value)) {
    return Buffer.from(inner.replaceAll('-', ''), 'hex');
  }
  return inner === undefined ? value : inner;
}

/**
 * For a `json` column, in the forms in which the MongoDB store serves such values. Others keep
 * their wrappers.
 */
export function plainDocument(value: unknown, depth = 0): unknown {
  if (value instanceof LongNumber) return numberOf(value.text);
  if (typeof value !== 'object' || value === null || depth > MAX_DEPTH) return value;
  if (Array.isArray(value)) return value.map((item) => plainDocument(item, depth + 1));
  const inner = unwrapped(value);
  if (inner instanceof LongNumber) {
    return '$numberDecimal' in value ? inner.text : numberOf(inner.text);
  }
  if (inner instanceof Buffer) return inner.toString('base64');
  if (inner !== undefined) return inner;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, plainDocument(item, depth + 1)]),
  );
}

function isUuid(wrapper: object): boolean {
  return '$uuid' in wrapper || '$binary' in wrapper;
}

/** A whole number that a double would change stays text. */
function numberOf(text: string): number | string {
  return /^-?\d+$/.test(text) && !Number.isSafeInteger(Number(text)) ? text : Number(text);
}

function dateOf(inner: unknown): string | undefined {
  if (typeof inner === 'string') {
    return parseTimestamp(inner.replace(/([+-]\d\d)(\d\d)$/, '$1:$2'))?.toISOString();
  }
  const time = inner instanceof LongNumber ? Number(inner.text) : inner;
  return typeof time === 'number' ? (new Date(time).toJSON() ?? undefined) : undefined;
}

function binaryOf(base64: unknown, subtype: unknown): Buffer | string | undefined {
  if (typeof base64 !== 'string' || typeof subtype !== 'string') return undefined;
  const bytes = Buffer.from(base64, 'base64');
  if (bytes.toString('base64') !== base64) return undefined;
  if (parseInt(subtype, 16) !== UUID_SUBTYPE || bytes.length !== 16) return bytes;
  return bytes.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

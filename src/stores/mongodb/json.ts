import { isDate, isRegExp } from 'node:util/types';
import { BSON, Binary, Decimal128, ObjectId, UUID } from 'mongodb';

/**
 * An object with keys that MongoDB or its driver would interpret is stored as JSON text, in a
 * sub-document that has only this field.
 */
export const ESCAPED = '_storeweave_json_1';

export const isSpecialKey = (key: string): boolean =>
  key.startsWith('$') || key === '_bsontype' || key === ESCAPED;

export function encodeJson(value: unknown): unknown {
  if (value === null || typeof value !== 'object') return value;
  if (Array.isArray(value)) return value.map(encodeJson);
  const entries = Object.entries(value);
  if (entries.some(([key]) => isSpecialKey(key))) return { [ESCAPED]: JSON.stringify(value) };
  return Object.fromEntries(entries.map(([key, item]) => [key, encodeJson(item)]));
}

/** Decodes stored JSON, including the BSON values that other tools put in sub-documents. */
export function decodeJson(stored: unknown): unknown {
  if (typeof stored === 'bigint') {
    return Number.isSafeInteger(Number(stored)) ? Number(stored) : String(stored);
  }
  if (stored === undefined || (typeof stored === 'number' && !Number.isFinite(stored))) return null;
  if (stored === null || typeof stored !== 'object') return stored;
  if (Array.isArray(stored)) return stored.map(decodeJson);
  if (isDate(stored)) return stored.toJSON();
  if (stored instanceof ObjectId || stored instanceof UUID || stored instanceof Decimal128) {
    return stored.toString();
  }
  if (stored instanceof Binary) return stored.toString('base64');
  // The driver reads BSON's option `s` as the flag `g`, which it then refuses to write.
  if (isRegExp(stored)) {
    return BSON.EJSON.serialize(new BSON.BSONRegExp(stored.source, stored.flags.replace('g', 's')));
  }
  if (stored instanceof BSON.BSONValue) return BSON.EJSON.serialize(stored);
  if (ESCAPED in stored && typeof stored[ESCAPED] === 'string') return JSON.parse(stored[ESCAPED]);
  return Object.fromEntries(Object.entries(stored).map(([key, item]) => [key, decodeJson(item)]));
}

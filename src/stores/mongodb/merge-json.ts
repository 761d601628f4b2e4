import { isDate } from 'node:util/types';
import {
  Binary,
  BSON,
  Decimal128,
  type Document,
  Double,
  Int32,
  Long,
  ObjectId,
  Timestamp,
  UUID,
} from 'mongodb';
import type { Row } from '../../model/model';
import { sortedJson } from '../../model/values/compare';
import { groupBy } from '../../query/lists';
import { decodeJson, encodeJson, ESCAPED, isSpecialKey } from './json';

/** A part of the stored value, and the JSON that it was read as. */
interface Part {
  readonly stored: unknown;
  readonly json: unknown;
}

/** Indexes the stored values at one path, across all items of any arrays along that path. */
class PathIndex {
  /** The stored leaf values, by their JSON text. */
  readonly leaves = new Map<string, unknown>();
  readonly members = new Map<string, PathIndex>();
  items: PathIndex | undefined;
  /** A non-null value from this path, whose BSON type a new value can take. */
  sample: Part | undefined;

  add({ stored, json }: Part): this {
    if (json !== null && json !== undefined) this.sample = { stored, json };
    if (Array.isArray(stored) && Array.isArray(json)) {
      this.items ??= new PathIndex();
      for (const [at, item] of stored.entries()) this.items.add({ stored: item, json: json[at] });
    } else if (isSubdocument(stored) && isObject(json)) {
      for (const [key, member] of Object.entries(stored)) {
        this.members.set(
          key,
          (this.members.get(key) ?? new PathIndex()).add({ stored: member, json: json[key] }),
        );
      }
    } else {
      this.leaves.set(sortedJson(json), stored ?? null);
    }
    return this;
  }
}

const IDENTIFIERS = ['_id', 'id'];
/**
 * The driver interprets these keys at any depth. MongoDB accepts other `$` keys in a sub-document.
 */
const DRIVER_KEYS = ['$ref', '$id', '$db', '_bsontype', ESCAPED];

/** Encodes `after` with the BSON types of `stored`, which was read as `before`. */
export function mergeJson(stored: unknown, before: unknown, after: unknown): unknown {
  const old = { stored, json: before };
  return merge(after, old, new PathIndex().add(old));
}

/**
 * `old` is the part that the value most likely came from. Where that guess fails, `index` still has
 * the types that were stored at this path.
 */
function merge(value: unknown, old: Part | undefined, index: PathIndex | undefined): unknown {
  if (!index) return encodeJson(value);
  if (Array.isArray(value) && index.items) return mergeItems(value, old, index.items);
  if (isObject(value) && index.members.size > 0 && staysNative(value, old ?? index.sample)) {
    return mergeMembers(value, old, index);
  }
  const text = sortedJson(value);
  if (old && sortedJson(old.json) === text) return old.stored ?? null;
  if (index.leaves.has(text)) return index.leaves.get(text);
  return (
    retyped((old?.json === null ? undefined : old)?.stored ?? index.sample?.stored, value) ??
    encodeJson(value)
  );
}

/**
 * Whether to store an object as a sub-document. One with special keys is normally stored as text,
 * unless that would lose its members' BSON types.
 */
function staysNative(value: Row, old: Part | undefined): boolean {
  const stored = isSubdocument(old?.stored) ? old.stored : {};
  const added = Object.keys(value).filter(
    (key) => isSpecialKey(key) && !Object.hasOwn(stored, key),
  );
  return (
    added.length === 0 || (!added.some((key) => DRIVER_KEYS.includes(key)) && hasOwnTypes(stored))
  );
}

function hasOwnTypes(stored: unknown): boolean {
  if (Array.isArray(stored) || isSubdocument(stored)) {
    return Object.values(stored).some(hasOwnTypes);
  }
  return (
    isDate(stored) ||
    (stored instanceof BSON.BSONValue && !(stored instanceof Int32 || stored instanceof Double))
  );
}

function mergeMembers(value: Row, old: Part | undefined, index: PathIndex): Document {
  const stored = isSubdocument(old?.stored) ? old.stored : {};
  const oldMember = (key: string): Part | undefined =>
    Object.hasOwn(stored, key) ? { stored: stored[key], json: (old?.json as Row)[key] } : undefined;
  // MongoDB compares sub-documents field by field, so their order is part of the value.
  const keys = new Set([
    ...Object.keys(stored).filter((key) => Object.hasOwn(value, key)),
    ...Object.keys(value),
  ]);
  return Object.fromEntries(
    [...keys].map((key) => [key, merge(value[key], oldMember(key), index.members.get(key))]),
  );
}

/**
 * Items may have been added, removed, moved or edited, so each is paired with an old one only on
 * good evidence.
 */
function mergeItems(items: unknown[], old: Part | undefined, index: PathIndex): unknown[] {
  const stored: unknown[] = Array.isArray(old?.stored) ? old.stored : [];
  const parts = stored.map((item, at): Part => ({
    stored: item,
    json: (old?.json as unknown[])[at],
  }));
  const sources = new Map<number, Part>();
  const unpaired = new Set(parts);
  for (const identify of [sortedJson, identifierOf]) {
    const candidates = groupBy([...unpaired].reverse(), ({ json }) => identify(json));
    for (const [at, item] of items.entries()) {
      const identity = sources.has(at) ? undefined : identify(item);
      const source = identity === undefined ? undefined : candidates.get(identity)?.pop();
      if (source === undefined) continue;
      sources.set(at, source);
      unpaired.delete(source);
    }
  }
  // If exactly one item was removed and one added, they are most likely the same item, edited.
  const edited =
    unpaired.size === 1 && items.length - sources.size === 1 ? [...unpaired][0] : undefined;
  return items.map((item, at) => merge(item, sources.get(at) ?? edited, index));
}

function identifierOf(item: unknown): string | undefined {
  const key = isObject(item) ? IDENTIFIERS.find((name) => Object.hasOwn(item, name)) : undefined;
  return key && sortedJson((item as Row)[key]);
}

/** Converts a new value to the old one's BSON type, provided that it then reads back unchanged. */
export function retyped(stored: unknown, value: unknown): unknown {
  if (stored instanceof Double) return typeof value === 'number' ? new Double(value) : undefined;
  try {
    if (stored instanceof Long && !(stored instanceof Timestamp)) {
      const long = Long.fromBigInt(BigInt(value as string));
      return decodeJson(long.toBigInt()) === value ? long : undefined;
    }
    const parsed =
      typeof value === 'string' ? parsedLike(stored, value) : extendedLike(stored, value);
    return parsed !== undefined && sortedJson(decodeJson(parsed)) === sortedJson(value)
      ? parsed
      : undefined;
  } catch {
    // The value has no form in that type.
    return undefined;
  }
}

function parsedLike(stored: unknown, text: string): unknown {
  if (stored instanceof ObjectId) return ObjectId.createFromHexString(text);
  if (stored instanceof UUID) return new UUID(text);
  if (stored instanceof Binary) return Binary.createFromBase64(text, stored.sub_type);
  if (stored instanceof Decimal128) return Decimal128.fromString(text);
  return isDate(stored) ? new Date(text) : undefined;
}

/** References, timestamps and patterns are read as Extended JSON. */
function extendedLike(stored: unknown, value: unknown): unknown {
  if (!(stored instanceof BSON.BSONValue) || !isObject(value)) return undefined;
  const parsed: unknown = BSON.EJSON.deserialize(value);
  return parsed instanceof stored.constructor ? parsed : undefined;
}

function isObject(value: unknown): value is Row {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function isSubdocument(stored: unknown): stored is Document {
  return (
    isObject(stored) &&
    !isDate(stored) &&
    !(stored instanceof BSON.BSONValue) &&
    !(ESCAPED in stored)
  );
}

// A row has fewer types than BSON has. These functions let a write keep the BSON types that another tool chose.
import { isDate } from 'node:util/types';
import { Binary, BSON, Decimal128, type Document, Double, Long, ObjectId, Timestamp, UUID } from 'mongodb';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { sameValue, sortedJson } from '../../model/values/compare';
import { groupBy } from '../../query/lists';
import { fieldOf } from './document';
import { decodeJson, encodeJson, ESCAPED, isSpecialKey } from './json';
import { encode, nativeTypeOf, tryDecode } from './values';

/** One stored document, decoded twice. */
export interface TypedDocument {
  /** As reads decode it. */
  readonly plain: Document;
  /** With each number in its BSON wrapper, so that it is written back as it was. */
  readonly typed: Document;
}

const OBJECT_ID = /^[0-9a-f]{24}$/;
const IDENTIFIERS = ['_id', 'id'];

export function typedDocumentOf(bytes: Uint8Array): TypedDocument {
  return {
    plain: BSON.deserialize(bytes, { useBigInt64: true }),
    typed: BSON.deserialize(bytes, { promoteValues: false, promoteLongs: false, bsonRegExp: true }),
  };
}

/** Whether a value that was read may be stored with types that `encode` would not give it. */
export function mayHideTypes(column: ColumnModel, value: unknown): boolean {
  if (value === null || value === undefined) return false;
  if (column.array) return (value as unknown[]).length > 0;
  if (column.type === 'json') return typeof value !== 'boolean';
  return column.type === 'string' && nativeTypeOf(column) === undefined && OBJECT_ID.test(value as string);
}

/** Like `encodeFields`, for a document that exists. */
export function encodeOver(stored: TypedDocument, columns: readonly ColumnModel[], row: Row): Document {
  return Object.fromEntries(
    columns.map((column) => [column.name, encodeColumnOver(stored, column, row[column.property] ?? null)]),
  );
}

/** The fields of a document that no column maps, Storeweave's own included. */
export function unmappedFields(entity: EntityModel, { typed }: TypedDocument): Document {
  const mapped = new Set(['_id', ...entity.columns.filter((column) => !column.isKey).map((column) => column.name)]);
  return Object.fromEntries(Object.entries(typed).filter(([name]) => !mapped.has(name)));
}

function encodeColumnOver({ plain, typed }: TypedDocument, column: ColumnModel, value: unknown): unknown {
  const stored = fieldOf(typed, column);
  const before = tryDecode(column, fieldOf(plain, column));
  if (value === null || before === null || before === undefined) return encode(column, value);
  if (column.type === 'json') return mergeJson(stored, before, value);
  if (sameValue(column, before, value)) return stored;
  const encoded = encode(column, value);
  if (!column.array) return stored instanceof ObjectId ? (retyped(stored, value) ?? encoded) : encoded;

  const items = stored as unknown[];
  const textOf = (item: unknown): string => BSON.EJSON.stringify(item);
  const known = new Map((encode(column, before) as unknown[]).map((item, at) => [textOf(item), items[at]]));
  const [sample] = items;
  return (encoded as unknown[]).map(
    (item) => known.get(textOf(item)) ?? (sample instanceof ObjectId ? retyped(sample, item) : undefined) ?? item,
  );
}

/** `before` is what `stored` was read as, and `after` is the JSON that takes its place. */
function mergeJson(stored: unknown, before: unknown, after: unknown): unknown {
  if (Array.isArray(stored) && Array.isArray(before) && Array.isArray(after)) return mergeItems(stored, before, after);
  if (isSubdocument(stored) && isObject(before) && isObject(after)) {
    const addsSpecialKey = Object.keys(after).some((key) => isSpecialKey(key) && !Object.hasOwn(stored, key));
    if (!addsSpecialKey) return mergeMembers(stored, before, after);
  }
  if (sortedJson(before) === sortedJson(after)) return stored ?? null;
  return retyped(stored, after) ?? encodeJson(after);
}

function mergeMembers(stored: Document, before: Row, after: Row): Document {
  // MongoDB compares sub-documents field by field, so their order is part of the value.
  const kept = Object.keys(stored).filter((key) => Object.hasOwn(after, key));
  const added = Object.keys(after).filter((key) => !Object.hasOwn(stored, key));
  return Object.fromEntries([
    ...kept.map((key) => [key, mergeJson(stored[key], before[key], after[key])]),
    ...added.map((key) => [key, encodeJson(after[key])]),
  ]) as Document;
}

/** Items may have been added, removed, moved or edited, so each new one is paired with the old one that it came from. */
function mergeItems(stored: unknown[], before: unknown[], after: unknown[]): unknown[] {
  const sources = new Map<number, number>();
  const unpaired = new Set(before.keys());
  for (const identify of [sortedJson, identifierOf, (): string => 'the next one left']) {
    const candidates = groupBy([...unpaired].reverse(), (at) => identify(before[at]));
    for (const [at, item] of after.entries()) {
      const identity = sources.has(at) ? undefined : identify(item);
      const source = identity === undefined ? undefined : candidates.get(identity)?.pop();
      if (source === undefined) continue;
      sources.set(at, source);
      unpaired.delete(source);
    }
  }
  return after.map((item, at) => {
    // An added item takes the types of the last old one.
    const source = sources.get(at) ?? before.length - 1;
    return source < 0 ? encodeJson(item) : mergeJson(stored[source], before[source], item);
  });
}

function identifierOf(item: unknown): string | undefined {
  const key = isObject(item) ? IDENTIFIERS.find((name) => Object.hasOwn(item, name)) : undefined;
  return key && sortedJson((item as Row)[key]);
}

/** A changed value in the BSON type of the old one, if it then reads back as it was given. */
function retyped(stored: unknown, value: unknown): unknown {
  if (stored instanceof Double) return typeof value === 'number' ? new Double(value) : undefined;
  try {
    if (stored instanceof Long && !(stored instanceof Timestamp)) {
      const long = Long.fromBigInt(BigInt(value as string));
      return decodeJson(long.toBigInt()) === value ? long : undefined;
    }
    const parsed = typeof value === 'string' ? parsedLike(stored, value) : undefined;
    return parsed !== undefined && decodeJson(parsed) === value ? parsed : undefined;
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

function isObject(value: unknown): value is Row {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function isSubdocument(stored: unknown): stored is Document {
  return isObject(stored) && !isDate(stored) && !(stored instanceof BSON.BSONValue) && !(ESCAPED in stored);
}

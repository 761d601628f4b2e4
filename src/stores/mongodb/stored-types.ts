// A row has fewer types than BSON has. These functions let a write keep the BSON types that another
// tool chose.
import { BSON, type Document, ObjectId } from 'mongodb';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { sameValue } from '../../model/values/compare';
import { fieldOf } from './document';
import { mergeJson, retyped } from './merge-json';
import { encode, nativeTypeOf, tryDecode } from './values';

/** One stored document, decoded twice. */
export interface TypedDocument {
  /** As reads decode it. */
  readonly plain: Document;
  /** With each number in its BSON wrapper, so that it is written back as it was. */
  readonly typed: Document;
}

const OBJECT_ID = /^[0-9a-f]{24}$/;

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
  return (
    column.type === 'string' &&
    nativeTypeOf(column) === undefined &&
    OBJECT_ID.test(value as string)
  );
}

/** Like `encodeFields`, for a document that exists. */
export function encodeOver(
  stored: TypedDocument,
  columns: readonly ColumnModel[],
  row: Row,
): Document {
  return Object.fromEntries(
    columns.map((column) => [
      column.name,
      encodeColumnOver(stored, column, row[column.property] ?? null),
    ]),
  );
}

/** The fields of a document that no column maps, Storeweave's own included. */
export function unmappedFields(entity: EntityModel, { typed }: TypedDocument): Document {
  const mapped = new Set([
    '_id',
    ...entity.columns.filter((column) => !column.isKey).map((column) => column.name),
  ]);
  return Object.fromEntries(Object.entries(typed).filter(([name]) => !mapped.has(name)));
}

function encodeColumnOver(
  { plain, typed }: TypedDocument,
  column: ColumnModel,
  value: unknown,
): unknown {
  const stored = fieldOf(typed, column);
  const before = tryDecode(column, fieldOf(plain, column));
  if (value === null || before === null || before === undefined) return encode(column, value);
  if (column.type === 'json') return mergeJson(stored, before, value);
  if (sameValue(column, before, value)) return stored;
  const encoded = encode(column, value);
  if (!column.array) {
    return stored instanceof ObjectId ? (retyped(stored, value) ?? encoded) : encoded;
  }

  const items = stored as unknown[];
  const textOf = (item: unknown): string => BSON.EJSON.stringify(item);
  const known = new Map(
    (encode(column, before) as unknown[]).map((item, at) => [textOf(item), items[at]]),
  );
  const [sample] = items;
  return (encoded as unknown[]).map(
    (item) =>
      known.get(textOf(item)) ??
      (sample instanceof ObjectId ? retyped(sample, item) : undefined) ??
      item,
  );
}

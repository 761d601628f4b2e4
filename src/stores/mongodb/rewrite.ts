import { type AnyBulkWriteOperation, BSON, type Document } from 'mongodb';
import { SetupError } from '../../errors/setup-error';
import type { ColumnModel } from '../../model/model';
import { sameValue } from '../../model/values/compare';
import { refit } from '../records/refit';
import type { AnyDocument, Connection } from './connection';
import { batchesOf, documentsOf } from './cursor';
import { fieldOf, HIDDEN, pathOf, visible } from './document';
import { decode, encode, KIND, tryDecode } from './values';

/**
 * Converts a field of every document from one column definition to another. Nothing is written
 * until all documents are known to fit.
 */
export async function rewriteColumn(
  connection: Connection,
  from: ColumnModel,
  to: ColumnModel,
  fill: unknown,
): Promise<void> {
  const { table } = to.entity;
  const convert = (document: Document): unknown => {
    const stored = fieldOf(document, from) ?? fieldOf(document, to);
    const old = tryDecode(from, stored);
    // A value that is not of the old type was already converted by an interrupted run.
    if (old === undefined) return encode(to, refit(to, to, decode(to, stored), fill));
    const value = refit(from, to, old, fill);
    // Encoding it again would lose the BSON type that another application chose, such as an
    // ObjectId inside JSON.
    return old !== null && encodesAlike(from, to) && sameValue(to, old, value)
      ? stored
      : encode(to, value);
  };
  const stages = [
    { $match: visible({}) },
    ...(to.isKey ? [] : [{ $project: { [pathOf(to)]: 1 } }]),
  ];
  const scan = (): AsyncIterable<Document[]> => batchesOf(connection, table, stages, {}, 500);
  const oldIds = new Map<string, string>();
  for await (const batch of scan()) {
    for (const document of batch) {
      const value = convert(document);
      if (!to.isKey) continue;
      const id = bytesOf(idWith(document, to, value));
      if (id === bytesOf(document._id)) continue;
      // Two documents whose keys differ only in the order of their parts are one row, and are
      // merged.
      const oldId = bytesOf(idWith(document, to, fieldOf(document, from) ?? fieldOf(document, to)));
      if ((oldIds.get(id) ?? oldId) !== oldId) throw keysCollide(table);
      oldIds.set(id, oldId);
    }
  }
  for await (const batch of scan()) {
    const writes: Document[] = [];
    for (const document of batch) {
      const value = convert(document);
      const filter = { _id: { $eq: document._id as unknown } };
      if (to.isKey) {
        writes.push(...(await move(connection, table, document, idWith(document, to, value))));
      } else if (bytesOf(value) !== bytesOf(fieldOf(document, to) ?? null)) {
        writes.push({ updateOne: { filter, update: { $set: { [to.name]: value } } } });
      }
    }
    const send = (): Promise<unknown> =>
      connection.collection(table).bulkWrite(writes as AnyBulkWriteOperation<AnyDocument>[]);
    if (writes.length > 0) {
      await connection.send(`${table}.bulkWrite()`, {}, send, { noDeadline: true });
    }
  }
}

function encodesAlike(from: ColumnModel, to: ColumnModel): boolean {
  const facts = ['type', 'array', 'precision', 'scale'] as const;
  return (
    facts.every((fact) => from[fact] === to[fact]) &&
    from.nativeType?.[KIND] === to.nativeType?.[KIND]
  );
}

const bytesOf = (value: unknown): string =>
  Buffer.from(BSON.serialize({ value })).toString('latin1');

function idWith(document: Document, changed: ColumnModel, value: unknown): unknown {
  const { key } = changed.entity;
  if (key.length === 1) return value;
  return new Map(
    key.map((column) => [column.name, column === changed ? value : fieldOf(document, column)]),
  );
}

/**
 * An `_id` cannot change, so this copies the document to the new one and returns the write that
 * deletes the original.
 */
async function move(
  connection: Connection,
  table: string,
  document: Document,
  id: unknown,
): Promise<Document[]> {
  if (bytesOf(id) === bytesOf(document._id)) return [];
  const [occupant] = await documentsOf(connection, table, [{ $match: { _id: { $eq: id } } }], {});
  // Numbers of different types are the same key, and need no move.
  if (occupant && bytesOf(occupant._id) === bytesOf(document._id)) return [];
  const valuesOf = (each: Document): string => bytesOf({ ...each, _id: 0, [HIDDEN]: 0 });
  if (occupant && valuesOf(occupant) !== valuesOf(document)) throw keysCollide(table);
  const self = { _id: { $eq: document._id as unknown } };
  await documentsOf(
    connection,
    table,
    [{ $match: self }, { $set: { _id: { $literal: id } } }, { $merge: table }],
    {},
  );
  return [{ deleteOne: { filter: self } }];
}

function keysCollide(table: string): SetupError {
  return new SetupError(
    `Two rows of "${table}" would get the same key. Correct those rows and try again.`,
  );
}

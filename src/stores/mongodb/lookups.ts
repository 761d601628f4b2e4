import { BSON, type Document } from 'mongodb';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { copyRow } from '../../model/values/copy';
import { keyId } from '../../model/values/identity';
import { chunksOf } from '../../query/lists';
import type { CallContext } from '../../query/reader';
import type { StoredRecord } from '../record-writer';
import { absentRecord } from '../records/swaps';
import type { Connection } from './connection';
import { shortAnswerOf } from './cursor';
import { decodeRow, documentIds, hasIntent, projectionOf, recordOf, unexpired } from './document';

const LOOKUP_BYTES = 4_000_000;

/** For each key, its document if there is one. */
export async function documentsByKey(
  connection: Connection,
  entity: EntityModel,
  keys: readonly Row[],
  context: CallContext,
  columns?: readonly ColumnModel[],
): Promise<(Document | undefined)[]> {
  const ids = keys.flatMap((key) => documentIds(entity, key));
  const found = new Map<string, Document>();
  for (const chunk of chunksOf(ids, LOOKUP_BYTES, (id) => BSON.calculateObjectSize({ id }))) {
    const stages = [{ $match: { _id: { $in: chunk } } }, ...(columns ? [projectionOf(columns)] : [])];
    const documents = await shortAnswerOf(connection, entity.table, stages, context);
    for (const document of documents) found.set(keyId(entity, decodeRow(entity.key, document)), document);
  }
  return keys.map((key) => found.get(keyId(entity, key)));
}

export async function fetchRecords(
  connection: Connection,
  entity: EntityModel,
  keys: readonly Row[],
  context: CallContext,
  columns?: readonly ColumnModel[],
): Promise<StoredRecord[]> {
  const documents = await documentsByKey(connection, entity, keys, context, columns);
  const taken = new Set<Document>();
  return keys.map((key, at) => {
    const document = documents[at];
    if (!document) return absentRecord(key);
    const record = recordOf(entity, document, columns);
    if (taken.size < taken.add(document).size) return record;
    // A key that comes twice is two callers', who must not share the document's dates and JSON.
    return {
      ...record,
      key: copyRow(entity.key, record.key),
      row: record.row && copyRow(columns ?? entity.columns, record.row),
    };
  });
}

export async function glanceAtRows(
  connection: Connection,
  entity: EntityModel,
  keys: readonly Row[],
  columns: readonly ColumnModel[],
  context: CallContext,
): Promise<Row[] | undefined> {
  const match = { _id: { $in: keys.flatMap((key) => documentIds(entity, key)) }, ...unexpired(entity) };
  const stages = [{ $match: match }, projectionOf(columns, true)];
  const documents = await shortAnswerOf(connection, entity.table, stages, context);
  return documents.some(hasIntent) ? undefined : documents.map((document) => decodeRow(columns, document));
}

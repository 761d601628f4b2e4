import { BSON, type Document } from 'mongodb';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { copyRow } from '../../model/values/copy';
import { keyId } from '../../model/values/identity';
import { chunksOf } from '../../query/lists';
import type { CallContext } from '../../query/reader';
import type { StoredRecord } from '../record-writer';
import { absentRecord } from '../records/swaps';
import type { Connection } from './connection';
import { encodedBatchesOf, shortResultOf } from './cursor';
import { decodeRow, documentIds, hasIntent, projectionOf, recordOf, unexpired } from './document';
import { type TypedDocument, typedDocumentOf } from './stored-types';

const LOOKUP_BYTES = 4_000_000;

/**
 * The pipelines that together find the documents of these keys, with all of their fields or only
 * `columns`.
 */
function pipelinesFor(
  entity: EntityModel,
  keys: readonly Row[],
  columns?: readonly ColumnModel[],
): Document[][] {
  const ids = keys.flatMap((key) => documentIds(entity, key));
  const chunks = chunksOf(ids, LOOKUP_BYTES, (id) => BSON.calculateObjectSize({ id }));
  const projection = columns ? [projectionOf(columns)] : [];
  return chunks.map((chunk) => [{ $match: { _id: { $in: chunk } } }, ...projection]);
}

/** For each key, its document if there is one. */
export async function documentsByKey(
  connection: Connection,
  entity: EntityModel,
  keys: readonly Row[],
  context: CallContext,
  columns?: readonly ColumnModel[],
): Promise<(Document | undefined)[]> {
  const found = new Map<string, Document>();
  for (const stages of pipelinesFor(entity, keys, columns)) {
    const documents = await shortResultOf(connection, entity.table, stages, context);
    for (const document of documents) {
      found.set(keyId(entity, decodeRow(entity.key, document)), document);
    }
  }
  return keys.map((key) => found.get(keyId(entity, key)));
}

/**
 * Streams the documents of these keys with their BSON types, a few megabytes at a time, each under
 * its `keyId`.
 */
export async function* typedDocumentsByKey(
  connection: Connection,
  entity: EntityModel,
  keys: readonly Row[],
  context: CallContext,
  columns?: readonly ColumnModel[],
): AsyncGenerator<Map<string, TypedDocument>> {
  const idOf = ({ plain }: TypedDocument): string => keyId(entity, decodeRow(entity.key, plain));
  for (const stages of pipelinesFor(entity, keys, columns)) {
    for await (const batch of encodedBatchesOf(connection, entity.table, stages, context)) {
      yield new Map(batch.map(typedDocumentOf).map((document) => [idOf(document), document]));
    }
  }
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
    // A repeated key comes from two callers, who must not share mutable dates and JSON.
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
  const match = {
    _id: { $in: keys.flatMap((key) => documentIds(entity, key)) },
    ...unexpired(entity),
  };
  const stages = [{ $match: match }, projectionOf(columns, true)];
  const documents = await shortResultOf(connection, entity.table, stages, context);
  return documents.some(hasIntent)
    ? undefined
    : documents.map((document) => decodeRow(columns, document));
}

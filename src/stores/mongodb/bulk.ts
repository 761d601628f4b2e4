import {
  type AnyBulkWriteOperation,
  type BulkWriteResult,
  type ClientSession,
  type Document,
  MongoBulkWriteError,
  type WriteError,
} from 'mongodb';
import type { EntityModel } from '../../model/model';
import type { CallContext } from '../../query/reader';
import { type AnyDocument, type Connection, WRITE_TIMEOUT_MS } from './connection';
import { CODES } from './errors';
import type { Operation } from './operations';
import { refusalOf } from './refusals';

/**
 * The server reports only totals for a list of updates, but reports errors one by one. So an update
 * that matches nothing is made to fail, by turning it into an insert with an `_id` that no document
 * can have.
 */
function failingOnMiss({ filter, update }: { filter: Document; update: Document }): Document {
  return { updateOne: { filter, update: { ...update, $setOnInsert: { _id: [] } }, upsert: true } };
}

function writeOf(operation: Operation, counted: boolean): Document {
  switch (operation.kind) {
    case 'insert':
      return { insertOne: { document: operation.document } };
    case 'create':
      return operation.write;
    case 'update':
      return counted
        ? { updateOne: { filter: operation.filter, update: operation.update } }
        : failingOnMiss(operation);
    case 'delete':
      return { deleteOne: { filter: operation.filter } };
  }
}

export interface BulkOutcome {
  /**
   * False for each operation that is known to have matched nothing. Deletes show only in `count`.
   */
  readonly hits: boolean[];
  /** How many operations took effect. */
  readonly count: number;
  /** The error of each operation that the server refused, by its index. */
  readonly refusals: ReadonlyMap<number, unknown>;
}

/**
 * Sends operations of one kind on one collection. Each commits independently, unless the session is
 * in a transaction.
 */
export async function sendBulk(
  connection: Connection,
  entity: EntityModel,
  operations: readonly Operation[],
  context: CallContext,
  session: ClientSession,
): Promise<BulkOutcome> {
  const together = session.inTransaction();
  const counted = together || operations.length === 1;
  const writes = operations.map((operation) => writeOf(operation, counted));
  const options = { ordered: together, session, maxTimeMS: WRITE_TIMEOUT_MS };
  const run = (): Promise<BulkWriteResult> =>
    connection
      .collection(entity.table)
      .bulkWrite(writes as AnyBulkWriteOperation<AnyDocument>[], options);
  const hits = operations.map(() => true);
  const refusals = new Map<number, unknown>();
  let result: BulkWriteResult;
  try {
    result = await connection.send(`${entity.table}.${operations[0]?.kind}()`, context, run, {
      committing: !together,
    });
  } catch (error) {
    const failures =
      error instanceof MongoBulkWriteError ? ([error.writeErrors].flat() as WriteError[]) : [];
    if (failures.length === 0) throw error;
    for (const failure of failures) {
      if (!isMiss(failure)) {
        refusals.set(failure.index, refusalOf(connection.name, entity, failure, error));
      }
      hits[failure.index] = false;
    }
    result = (error as MongoBulkWriteError).result;
  }
  if (operations[0]?.kind === 'create') {
    // These upserts either insert a document or do nothing. A replacement of an expired document is
    // the exception, and counts as a hit.
    for (const [at, write] of writes.entries()) {
      if (write.updateOne && !(at in result.upsertedIds)) hits[at] = false;
    }
    return { hits, count: hits.filter(Boolean).length, refusals };
  }
  return {
    hits,
    count: result.insertedCount + result.matchedCount + result.deletedCount,
    refusals,
  };
}

function isMiss({ code, errmsg = '' }: WriteError): boolean {
  if (code === CODES.duplicateKey) return /^[^{]* index: _id_ /.test(errmsg);
  return code === CODES.invalidId || code === CODES.immutableField;
}

// Checks of a draft, the row that an intent will commit, that need no write. A placeholder stores
// its draft, so MongoDB checks that one itself.
import { BSON, type Document } from 'mongodb';
import type { Row } from '../../model/model';
import type { CallContext } from '../../query/reader';
import type { Swap } from '../record-writer';
import type { Connection } from './connection';
import { documentsOf } from './cursor';
import { documentId, documentIds, encodeFields } from './document';
import { duplicateIn, refusedByValidator, tooLarge } from './refusals';
import type { Rules } from './rules';

/** A document holds 16 MiB, less some room for the hidden field and the statement around it. */
export const MAX_DOCUMENT_BYTES = 16 * 1024 * 1024 - 16 * 1024;

/** Checks that the document has room for its values and the intent now, and for the draft later. */
export function assertFits({ entity, from, to, draft }: Swap, draftInPlace: boolean): void {
  const sizeOf = (row: Row | null | undefined): number =>
    row
      ? BSON.calculateObjectSize({
          _id: documentId(entity, from.key),
          ...encodeFields(entity.columns, row),
        })
      : 0;
  if (!draft && to.row === from.row && !to.intent) return;
  const intent = Buffer.byteLength(to.intent?.body ?? '');
  const now = intent + sizeOf(to.row ?? (draftInPlace ? draft : null));
  if (Math.max(now, sizeOf(draft)) > MAX_DOCUMENT_BYTES) throw tooLarge(entity);
}

/**
 * Asks the server whether a stored document would pass the validator and the unique indexes with
 * these fields set.
 */
export async function checkPatch(
  connection: Connection,
  { entity, from }: Swap,
  patch: Document,
  rules: Rules,
  context: CallContext,
): Promise<void> {
  const ids = documentIds(entity, from.key);
  const find = (...stages: Document[]): Promise<Document[]> =>
    documentsOf(connection, entity.table, stages, context);
  const self = { $match: { _id: { $in: ids } } };
  const patched = { $replaceWith: { $mergeObjects: ['$$ROOT', { $literal: patch }] } };
  if (rules.validator) {
    const spared = rules.moderate ? [{ $match: rules.validator }] : [];
    const broken = await find(
      self,
      ...spared,
      patched,
      { $match: { $nor: [rules.validator] } },
      { $count: 'n' },
    );
    if (broken.length > 0) throw refusedByValidator(entity);
  }
  for (const index of rules.uniques) {
    const paths = Object.keys(index.key);
    const isTouched = paths.some((path) => Object.hasOwn(patch, path.split('.')[0] as string));
    // Any field may be the one that brings the document into a partial index.
    if (!isTouched && !index.partialFilterExpression) continue;
    const sparse = index.sparse
      ? { $or: paths.map((path) => ({ [path]: { $exists: true } })) }
      : {};
    const covered = index.partialFilterExpression ?? sparse;
    const values = paths.map((path) => ({ $ifNull: [`$${path}`, null] }));
    const [after] = await find(self, patched, { $match: covered }, { $project: { values } });
    if (!after) continue;
    const same = paths.map((path, at) => ({
      [path]: sharesEntry((after.values as unknown[])[at]),
    }));
    const others = { $and: [...same, covered, { _id: { $nin: ids } }] } as Document;
    const options = { collation: index.collation ?? { locale: 'simple' }, projection: { _id: 1 } };
    const lookUp = (): Promise<unknown> =>
      connection.collection(entity.table).findOne(others, options);
    if (await connection.send(`${entity.table}.findOne()`, context, lookUp)) {
      throw duplicateIn(entity, paths);
    }
  }
}

/** An array has an index entry for each of its items, and an empty one has an entry of its own. */
function sharesEntry(value: unknown): Document {
  return { $in: Array.isArray(value) && value.length > 0 ? value : [value] };
}

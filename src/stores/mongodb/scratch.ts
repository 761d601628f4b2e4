import { randomUUID } from 'node:crypto';
import {
  BSON,
  type Document,
  type IndexDescriptionInfo,
  MongoBulkWriteError,
  type WriteError,
} from 'mongodb';
import type { EntityModel } from '../../model/model';
import type { CallContext } from '../../query/reader';
import { digestOf } from '../records/shapes';
import type { Connection } from './connection';
import { HIDDEN } from './document';
import { MAX_DOCUMENT_BYTES } from './drafts';
import { CODES, ignoring } from './errors';
import { OWN_PREFIX } from './indexes';
import { refusalOf, tooLarge } from './refusals';

export const SCRATCH_PREFIX = `${OWN_PREFIX}scratch_`;

const TRIAL = `${HIDDEN}.trial`;
/** These indexes find a trial's documents, and expire those that a killed process left behind. */
const OWN_INDEXES = [
  { name: `${OWN_PREFIX}trial`, key: { [TRIAL]: 1 } },
  { name: `${OWN_PREFIX}expiry`, key: { [`${HIDDEN}.triedAt`]: 1 }, expireAfterSeconds: 60 },
];
const UNJOURNALED = { writeConcern: { w: 1, journal: false } };

/**
 * Tests documents against a collection's indexes by inserting them into an empty copy of the
 * collection. This needs no transaction.
 */
export class ScratchCollections {
  /** The copy that each collection last used. Its name changes with the indexes. */
  private readonly names = new Map<string, string>();

  constructor(private readonly connection: Connection) {}

  async tryDocuments(
    entity: EntityModel,
    indexes: readonly IndexDescriptionInfo[],
    batches: AsyncIterable<Document[]>,
    context: CallContext,
  ): Promise<void> {
    const trial = randomUUID();
    let name: string | undefined;
    try {
      for await (const documents of batches) {
        if (documents.some((document) => BSON.calculateObjectSize(document) > MAX_DOCUMENT_BYTES)) {
          throw tooLarge(entity);
        }
        if (indexes.length === 0 || documents.length === 0) continue;
        name ??= await this.prepare(entity.table, indexes.map(copyOf), context);
        await this.insert(entity, name, trial, documents, context);
      }
    } finally {
      if (name) await this.remove(name, trial, context);
    }
  }

  private async insert(
    entity: EntityModel,
    name: string,
    trial: string,
    documents: readonly Document[],
    context: CallContext,
  ): Promise<void> {
    const { connection } = this;
    const hidden = { trial, triedAt: new Date() };
    // Without its `_id` each copy gets a new one, so concurrent trials of a document do not
    // collide.
    const copies = documents.map(({ _id, ...fields }) => ({ ...fields, [HIDDEN]: hidden }));
    const insert = (): Promise<unknown> =>
      connection.db.collection(name).insertMany(copies, UNJOURNALED);
    try {
      await connection.send(`${name}.insert()`, context, insert);
    } catch (error) {
      const [failure] =
        error instanceof MongoBulkWriteError ? ([error.writeErrors].flat() as WriteError[]) : [];
      throw failure ? refusalOf(connection.name, entity, failure, error) : error;
    }
  }

  /** A failure is ignored, since the copies also expire. */
  private async remove(name: string, trial: string, context: CallContext): Promise<void> {
    const { connection } = this;
    const remove = (): Promise<unknown> =>
      connection.db.collection(name).deleteMany({ [TRIAL]: trial }, UNJOURNALED);
    await connection.send(`${name}.delete()`, context, remove).catch(() => undefined);
  }

  /** Creates the copy's indexes on every call, because another server may have dropped the copy. */
  private async prepare(table: string, indexes: Document[], context: CallContext): Promise<string> {
    const { connection } = this;
    const family = `${SCRATCH_PREFIX}${digestOf([table])}_`;
    const name = family + digestOf([BSON.EJSON.stringify(indexes)]);
    const command = { createIndexes: name, indexes: [...OWN_INDEXES, ...indexes] };
    await connection.send(`${name}.createIndexes()`, context, () => connection.db.command(command));
    if (this.names.get(table) === name) return name;

    const filter = { name: { $regex: `^${family}`, $ne: name } };
    const list = (): Promise<Document[]> =>
      connection.db.listCollections(filter, { nameOnly: true }).toArray();
    for (const outdated of await connection.send('listCollections()', {}, list)) {
      const drop = (): Promise<unknown> => connection.db.command({ drop: outdated.name as string });
      await connection.send('drop()', {}, drop).catch(ignoring(CODES.namespaceNotFound));
    }
    this.names.set(table, name);
    return name;
  }
}

/** A unique index of the copy compares only the documents of one trial. */
function copyOf({ expireAfterSeconds: _, ...index }: IndexDescriptionInfo): Document {
  if (!index.unique) return index;
  const { sparse, key, ...rest } = index;
  const anyPresent = { $or: Object.keys(key).map((path) => ({ [path]: { $exists: true } })) };
  return {
    ...rest,
    key: { [TRIAL]: 1, ...key },
    ...(sparse && { partialFilterExpression: anyPresent }),
  };
}

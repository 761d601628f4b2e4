import { BSON, type Document, type IndexDescriptionInfo } from 'mongodb';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { EntityModel, Row } from '../../model/model';
import type { CallContext } from '../../query/reader';
import type { Swap } from '../record-writer';
import { mapConcurrently } from '../records/concurrency';
import { changedColumns } from '../records/swaps';
import { uniqueViolation } from '../store-errors';
import type { Connection } from './connection';
import { documentsOf } from './cursor';
import { documentId, documentIds, encodeFields, pathOf } from './document';
import { CODES, hasServerCode } from './errors';

/** What a collection's owner has told the server to refuse. */
export interface Rules {
  readonly validator?: Document;
  /** The validator spares documents that already break it. */
  readonly moderate: boolean;
  readonly uniques: readonly IndexDescriptionInfo[];
}

const REMEMBER_MS = 5000;
/** A document holds 16 MiB, less some room for the hidden field and the statement around it. */
const MAX_DOCUMENT_BYTES = 16 * 1024 * 1024 - 16 * 1024;

export const hasRules = (rules: Rules): boolean => rules.validator !== undefined || rules.uniques.length > 0;

export async function indexesOf(connection: Connection, table: string): Promise<IndexDescriptionInfo[]> {
  try {
    return await connection.send(`${table}.listIndexes()`, {}, () => connection.collection(table).indexes());
  } catch (error) {
    if (hasServerCode(error, CODES.namespaceNotFound)) return [];
    throw error;
  }
}

export async function optionsOf(connection: Connection, table: string): Promise<Document | undefined> {
  const list = (): Promise<Document[]> => connection.db.listCollections({ name: table }).toArray();
  const [found] = await connection.send('listCollections()', {}, list);
  return found?.options as Document | undefined;
}

/** Refuses, before a unit is decided, the rows that could not be written after it. */
export class RuleChecker {
  private readonly known = new Map<string, { rules: Promise<Rules>; until: number }>();

  constructor(private readonly connection: Connection) {}

  rulesOf({ table }: EntityModel): Promise<Rules> {
    const entry = this.known.get(table);
    if (entry && entry.until > Date.now()) return entry.rules;
    const rules = this.load(table);
    this.known.set(table, { rules, until: Date.now() + REMEMBER_MS });
    rules.catch(() => this.known.delete(table));
    return rules;
  }

  /** For drafts of existing documents. A placeholder holds its draft, so the server checks that one itself. */
  async checkDrafts(swaps: readonly Swap[], rules: Rules, context: CallContext): Promise<void> {
    const updates = swaps.filter((swap) => swap.draft && swap.from.row);
    await mapConcurrently(updates, 8, (swap) => this.checkDraft(swap, swap.draft as Row, rules, context));
  }

  private async load(table: string): Promise<Rules> {
    const [options, indexes] = await Promise.all([
      optionsOf(this.connection, table),
      indexesOf(this.connection, table),
    ]);
    const enforced = options?.validationLevel !== 'off' && options?.validationAction !== 'warn';
    return {
      validator: enforced ? (options?.validator as Document | undefined) : undefined,
      moderate: options?.validationLevel === 'moderate',
      uniques: indexes.filter((index) => index.unique),
    };
  }

  private async checkDraft({ entity, from }: Swap, draft: Row, rules: Rules, context: CallContext): Promise<void> {
    const patch = encodeFields(changedColumns(entity, from.row, draft), draft);
    const ids = documentIds(entity, from.key);
    const find = (...stages: Document[]): Promise<Document[]> =>
      documentsOf(this.connection, entity.table, stages, context);
    const self = { $match: { _id: { $in: ids } } };
    const patched = { $replaceWith: { $mergeObjects: ['$$ROOT', { $literal: patch }] } };
    if (rules.validator) {
      const spared = rules.moderate ? [{ $match: rules.validator }] : [];
      const broken = await find(self, ...spared, patched, { $match: { $nor: [rules.validator] } }, { $count: 'n' });
      if (broken.length > 0) throw refusedByValidator(entity);
    }
    for (const index of rules.uniques) {
      const paths = Object.keys(index.key);
      if (!paths.some((path) => Object.hasOwn(patch, path.split('.')[0] as string))) continue;
      const sparse = index.sparse ? { $or: paths.map((path) => ({ [path]: { $exists: true } })) } : {};
      const covered = index.partialFilterExpression ?? sparse;
      const values = paths.map((path) => ({ $ifNull: [`$${path}`, null] }));
      const [after] = await find(self, patched, { $match: covered }, { $project: { values } });
      if (!after) continue;
      const same = paths.map((path, at) => ({ [path]: { $in: [(after.values as unknown[])[at]].flat() } }));
      const others = { $and: [...same, covered, { _id: { $nin: ids } }] } as Document;
      const options = { collation: index.collation, projection: { _id: 1 } };
      const lookUp = (): Promise<unknown> => this.connection.collection(entity.table).findOne(others, options);
      if (await this.connection.send(`${entity.table}.findOne()`, context, lookUp)) throw duplicateIn(entity, paths);
    }
  }
}

/** The document must hold its values beside the intent now, and the draft's values later. */
export function assertFits({ entity, from, to, draft }: Swap, draftInPlace: boolean): void {
  const sizeOf = (row: Row | null | undefined): number =>
    row ? BSON.calculateObjectSize({ _id: documentId(entity, from.key), ...encodeFields(entity.columns, row) }) : 0;
  if (!draft && to.row === from.row && !to.intent) return;
  const intent = Buffer.byteLength(to.intent?.body ?? '');
  const now = intent + sizeOf(to.row ?? (draftInPlace ? draft : null));
  if (Math.max(now, sizeOf(draft)) > MAX_DOCUMENT_BYTES) throw tooLarge(entity);
}

export function tooLarge(entity: EntityModel): StoreweaveError {
  const message = `A row of ${entity.name} is too large: MongoDB holds 16 MiB, old and new values together.`;
  return new StoreweaveError('LIMIT_EXCEEDED', message, { entity: entity.name });
}

export function refusedByValidator(entity: EntityModel, cause?: unknown): StoreweaveError {
  const message = `The validator of the collection "${entity.table}" refuses this ${entity.name}.`;
  return new StoreweaveError('BAD_USER_INPUT', message, { entity: entity.name, cause });
}

export function duplicateIn(entity: EntityModel, paths: readonly string[], cause?: unknown): StoreweaveError {
  const columns = entity.columns.filter((column) => paths.includes(pathOf(column)));
  if (columns.length > 0) return uniqueViolation(entity, columns, cause);
  const message = `A unique index of the collection "${entity.table}" refuses this ${entity.name}.`;
  return new StoreweaveError('UNIQUE_VIOLATION', message, { entity: entity.name, cause });
}

import type { Document } from 'mongodb';
import type { EntityModel, Row } from '../../model/model';
import type { Swap } from '../record-writer';
import { changedColumns, isAbsent } from '../records/swaps';
import {
  documentId,
  documentIds,
  encodeFields,
  EXPIRES,
  fieldOf,
  FORMAT,
  HELD_EXPIRY,
  HIDDEN,
  type Hidden,
  INTENT,
  PLACEHOLDER,
  TOKEN,
  unexpired,
  UNIT,
} from './document';
import { encodeOver, type TypedDocument, unmappedFields } from './stored-types';

/**
 * The MongoDB write for a swap. `create` is an insert done as an upsert, for a key that may hold an
 * expired document or have several BSON forms.
 */
export type Operation =
  | { readonly kind: 'insert'; readonly document: Document }
  | { readonly kind: 'create'; readonly write: Document }
  | { readonly kind: 'update'; readonly filter: Document; readonly update: Document }
  | { readonly kind: 'delete'; readonly filter: Document };

const MISSING = { $exists: false };

export interface OperationOptions {
  /** The document as it was just read, for a record with no token. */
  readonly stored?: Document;
  /** The document whose BSON types to keep: the record's own, or its old one if the key changes. */
  readonly source?: TypedDocument;
  /**
   * Puts a placeholder's draft in its ordinary fields, for the collection's validator and unique
   * indexes to see.
   */
  readonly draftInPlace: boolean;
}

export function operationOf(swap: Swap, options: OperationOptions): Operation {
  if (isAbsent(swap.from)) return creation(swap, options);
  const filter = conditionOf(swap, options.stored);
  if (isAbsent(swap.to)) return { kind: 'delete', filter };
  return { kind: 'update', filter, update: updateOf(swap, options.source) };
}

/** The fields to set so that the swap's record holds `row`. */
export function patchOf(
  { entity, from }: Swap,
  row: Row,
  source: TypedDocument | undefined,
): Document {
  const changed = changedColumns(entity, from.row, row);
  return source ? encodeOver(source, changed, row) : encodeFields(changed, row);
}

const expiryOf = (entity: EntityModel): Date => new Date(Date.now() + (entity.ttl ?? 0) * 1000);
const valueColumns = (entity: EntityModel): EntityModel['columns'] =>
  entity.columns.filter((column) => !column.isKey);

function creation(swap: Swap, { source, draftInPlace }: OperationOptions): Operation {
  const { entity, from, to, draft } = swap;
  const hidden: Hidden = {
    format: FORMAT,
    ...(to.token !== null && { token: to.token }),
    ...(to.intent && { unit: to.intent.unit, intent: to.intent.body }),
    ...(!to.row && { placeholder: true }),
    ...(to.row &&
      entity.ttl !== undefined && { [to.intent ? 'heldExpiry' : 'expiresAt']: expiryOf(entity) }),
  };
  // The placeholder of a moved row holds the whole row, because the old document may be gone by the
  // time the intent is applied.
  const row = to.row ?? (draftInPlace || source ? draft : undefined);
  const _id = documentId(entity, from.key);
  const fields = row && patchOf(swap, row, source);
  const document = {
    _id,
    ...fields,
    ...(source && unmappedFields(entity, source)),
    [HIDDEN]: hidden,
  };
  if (entity.ttl !== undefined) {
    const filter = { _id: { $eq: _id }, [EXPIRES]: { $lte: new Date() } };
    return {
      kind: 'create',
      write: { replaceOne: { filter, replacement: document, upsert: true } },
    };
  }
  const ids = documentIds(entity, from.key);
  if (ids.length === 1) return { kind: 'insert', document };
  const filter = { _id: { $in: ids } };
  return {
    kind: 'create',
    write: { updateOne: { filter, update: { $setOnInsert: document }, upsert: true } },
  };
}

function conditionOf({ entity, from }: Swap, stored: Document | undefined): Document {
  const condition: Document = {
    _id: { $in: documentIds(entity, from.key) },
    [TOKEN]: from.token ?? MISSING,
    [UNIT]: from.intent?.unit ?? MISSING,
    [PLACEHOLDER]: from.row ? MISSING : true,
    ...unexpired(entity),
  };
  if (!stored) return condition;
  for (const column of valueColumns(entity)) {
    if (from.row && from.row[column.property] === undefined) continue;
    const value = fieldOf(stored, column);
    if (value === undefined) condition[column.name] = MISSING;
    else if (survivesRoundTrip(value)) condition[column.name] = { $eq: value };
  }
  return condition;
}

/**
 * Whether a value that was read still equals the stored one when sent back. MongoDB compares
 * sub-documents in field order, and JavaScript moves numeric keys to the front.
 */
function survivesRoundTrip(value: unknown): boolean {
  if (value === null || typeof value !== 'object') return value !== undefined;
  if (Array.isArray(value)) return value.every(survivesRoundTrip);
  if ('_bsontype' in value) return value._bsontype !== 'DBRef';
  if (value instanceof RegExp) return false;
  return Object.entries(value).every(
    ([key, item]) => !/^\d+$/.test(key) && survivesRoundTrip(item),
  );
}

function updateOf(swap: Swap, source: TypedDocument | undefined): Document {
  const { entity, from, to } = swap;
  const $set = to.row ? patchOf(swap, to.row, source) : {};
  const $unset: Document = {};
  if (!to.row && from.row) for (const { name } of valueColumns(entity)) $unset[name] = true;
  // An adopted document whose intent is withdrawn goes back to exactly what it was.
  if (to.token === null && !to.intent && entity.ttl === undefined) {
    return { $set, $unset: { [HIDDEN]: true } };
  }

  const put = (path: string, value: unknown): void => {
    if (value === undefined || value === null) $unset[path] = true;
    else $set[path] = value;
  };
  put(`${HIDDEN}.format`, FORMAT);
  put(TOKEN, to.token);
  put(UNIT, to.intent?.unit);
  put(INTENT, to.intent?.body);
  put(PLACEHOLDER, to.row ? null : true);
  const [used, unused] = to.intent ? [HELD_EXPIRY, EXPIRES] : [EXPIRES, HELD_EXPIRY];
  if (to.row === from.row) return { $set, $unset, $rename: { [unused]: used } };
  put(used, to.row && entity.ttl !== undefined ? expiryOf(entity) : null);
  put(unused, null);
  return { $set, $unset };
}

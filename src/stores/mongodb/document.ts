import type { Document } from 'mongodb';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { pick } from '../../model/values/identity';
import { RECORD_STATE, type RecordRow, type StoredRecord } from '../record-writer';
import { absentRecord } from '../records/swaps';
import { decode, encode, formsOf } from './values';

export const FORMAT = 1;

/** The one field that Storeweave adds to a document. */
export const HIDDEN = '_storeweave';
export const TOKEN = `${HIDDEN}.token`;
export const UNIT = `${HIDDEN}.unit`;
export const INTENT = `${HIDDEN}.intent`;
export const PLACEHOLDER = `${HIDDEN}.placeholder`;
export const EXPIRES = `${HIDDEN}.expiresAt`;
/**
 * Holds the expiry time while the document has an intent, so that the TTL index cannot delete it.
 */
export const HELD_EXPIRY = `${HIDDEN}.heldExpiry`;

const NO_STATE = Object.freeze({ token: null, intent: null });

export interface Hidden {
  format: number;
  token?: string;
  unit?: string;
  intent?: string;
  placeholder?: true;
  expiresAt?: Date;
}

export function pathOf(column: ColumnModel): string {
  if (!column.isKey) return column.name;
  return column.entity.key.length === 1 ? '_id' : `_id.${column.name}`;
}

export function fieldOf(document: Document, column: ColumnModel): unknown {
  if (column.isKey && column.entity.key.length === 1) return document._id;
  const holder = (column.isKey ? document._id : document) as Document;
  return Object.hasOwn(holder, column.name) ? holder[column.name] : undefined;
}

export function documentId(entity: EntityModel, key: Row): unknown {
  const parts = entity.key.map(
    (column) => [column.name, encode(column, key[column.property])] as const,
  );
  return parts.length === 1 ? parts[0]?.[1] : new Map(parts);
}

/**
 * Every `_id` under which the key may be stored: none, for a key that the collection cannot hold.
 */
export function documentIds(entity: EntityModel, key: Row): unknown[] {
  const forms = entity.key.map((column) => formsOf(column, key[column.property]) ?? []);
  if (forms.length === 1) return forms[0] as unknown[];
  return forms.some((part) => part.length === 0) ? [] : [documentId(entity, key)];
}

export function encodeFields(columns: readonly ColumnModel[], row: Row): Document {
  return Object.fromEntries(
    columns.map((column) => [column.name, encode(column, row[column.property] ?? null)]),
  );
}

export function projectionOf(columns: readonly ColumnModel[], valuesOnly = false): Document {
  const names = ['_id', ...columns.filter((column) => !column.isKey).map((column) => column.name)];
  return {
    $project: Object.fromEntries([...names, valuesOnly ? UNIT : HIDDEN].map((name) => [name, 1])),
  };
}

export function decodeRow(columns: readonly ColumnModel[], document: Document): Row {
  const row: Row = {};
  for (const column of columns) row[column.property] = decode(column, fieldOf(document, column));
  return row;
}

export function rowWithState(columns: readonly ColumnModel[], document: Document): RecordRow {
  const row: RecordRow = decodeRow(columns, document);
  row[RECORD_STATE] = stateOf(document[HIDDEN] as Hidden | undefined);
  return row;
}

export function recordOf(
  entity: EntityModel,
  document: Document,
  columns = entity.columns,
): StoredRecord {
  const hidden = document[HIDDEN] as Hidden | undefined;
  const row = hidden?.placeholder ? null : decodeRow(columns, document);
  const key = row ? pick(entity.key, row) : decodeRow(entity.key, document);
  const expired =
    entity.ttl !== undefined && hidden?.expiresAt !== undefined && hidden.expiresAt <= new Date();
  return expired ? absentRecord(key) : { key, row, ...stateOf(hidden) };
}

export function hasIntent(document: Document): boolean {
  return (document[HIDDEN] as Hidden | undefined)?.unit !== undefined;
}

function stateOf(hidden: Hidden | undefined): Pick<StoredRecord, 'token' | 'intent'> {
  if (hidden?.unit === undefined && hidden?.token === undefined) return NO_STATE;
  const intent =
    hidden?.unit === undefined ? null : { unit: hidden.unit, body: hidden.intent ?? '' };
  return { token: hidden?.token ?? null, intent };
}

/** The TTL index deletes only about once a minute, so every statement checks the expiry itself. */
export function unexpired(entity: Pick<EntityModel, 'ttl'>): Document {
  return entity.ttl === undefined ? {} : { [EXPIRES]: { $not: { $lte: new Date() } } };
}

export function visible(entity: Pick<EntityModel, 'ttl'>): Document {
  return { [PLACEHOLDER]: { $exists: false }, ...unexpired(entity) };
}

import type { types } from 'cassandra-driver';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { RECORD_STATE, type RecordRow, type StoredRecord } from '../record-writer';
import { decode } from './values';

export const FORMAT_VERSION = 1;
export const HIDDEN_PREFIX = 'storeweave_';

/**
 * Never null on a row that Storeweave has written, so a condition on it proves that the row exists.
 */
export const FORMAT = 'storeweave_format';
/**
 * These three columns are empty when unused, because a null would leave a tombstone at every write.
 */
export const TOKEN = 'storeweave_token';
export const UNIT = 'storeweave_unit';
export const INTENT = 'storeweave_intent';
/** When the intent was attached, or the epoch once it is gone. */
export const INTENT_AT = 'storeweave_intent_at';
/** 1 for a placeholder and 0 for a row, so that a count can subtract the sum of this column. */
export const PLACEHOLDER = 'storeweave_placeholder';
/** Holds the row's expiry time, which is needed while an intent suspends its TTL. */
export const EXPIRES = 'storeweave_expires_at';

export const HIDDEN_COLUMNS: ReadonlyMap<string, string> = new Map([
  [FORMAT, 'tinyint'],
  [TOKEN, 'text'],
  [UNIT, 'text'],
  [INTENT, 'text'],
  [INTENT_AT, 'timestamp'],
  [PLACEHOLDER, 'int'],
  [EXPIRES, 'timestamp'],
]);

export function cellOf(stored: types.Row, name: string): unknown {
  return Object.hasOwn(stored, name) ? (stored[name] as unknown) : null;
}

export function decodeRow(columns: readonly ColumnModel[], stored: types.Row): Row {
  const row: Row = {};
  for (const column of columns) row[column.property] = decode(column, cellOf(stored, column.name));
  return row;
}

/** A partition with only static values comes back as a row without its clustering columns. */
export function isVisible(entity: EntityModel, stored: types.Row): boolean {
  return stored[PLACEHOLDER] !== 1 && entity.key.every((column) => stored[column.name] !== null);
}

export function rowWithState(columns: readonly ColumnModel[], stored: types.Row): RecordRow {
  const row: RecordRow = decodeRow(columns, stored);
  row[RECORD_STATE] = stateOf(stored);
  return row;
}

export function recordOf(
  entity: EntityModel,
  stored: types.Row,
  columns = entity.columns,
): StoredRecord {
  const row = isVisible(entity, stored) ? decodeRow(columns, stored) : null;
  return { key: decodeRow(entity.key, stored), row, ...stateOf(stored) };
}

function stateOf(stored: types.Row): Pick<StoredRecord, 'token' | 'intent'> {
  const {
    [TOKEN]: token,
    [UNIT]: unit,
    [INTENT]: body,
  } = stored as Record<string, string | null | undefined>;
  return { token: token || null, intent: unit ? { unit, body: body ?? '' } : null };
}

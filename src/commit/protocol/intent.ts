import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { fromJsonRow } from '../../model/values/json-form';
import type { Intent, StoredRecord, Swap } from '../../stores/record-writer';

export const FORMAT_VERSION = 1;

/** A table in the stored formats: its schema, if it has one, and its name. */
export function tableId({ schema, table }: EntityModel): string {
  return schema === undefined ? table : `${schema}.${table}`;
}

/** What a unit will do to a record if it commits. Rows are in their JSON form. */
export interface IntentBody {
  readonly v: number;
  readonly decider: string;
  /** `hold` changes nothing: it only keeps other writers away. */
  readonly action: 'put' | 'delete' | 'hold';
  readonly values?: Row;
  /**
   * Set on the claim of a unique value. It names the record that takes the value, which must be
   * applied before the claim is removed.
   */
  readonly guards?: { readonly table: string; readonly key: Row };
}

export function makeIntent(unit: string, body: Omit<IntentBody, 'v'>): Intent {
  return { unit, body: JSON.stringify({ v: FORMAT_VERSION, ...body }) };
}

export function parseStored<Body extends { v: number }>(text: string): Body {
  const body = JSON.parse(text) as Body;
  if (body.v !== FORMAT_VERSION) {
    throw new Error(`A commit record has format ${body.v}, which needs a newer Storeweave.`);
  }
  return body;
}

export function bodyOf(intent: Intent): IntentBody {
  return parseStored<IntentBody>(intent.body);
}

/** The row as it will be if the record's intent commits. */
export function intendedRow(entity: EntityModel, { row, intent }: StoredRecord): Row | null {
  const { action, values = {} } = bodyOf(intent as Intent);
  if (action !== 'put') return action === 'hold' ? row : null;
  const unknown = Object.keys(values).find(
    (name) => !entity.columns.some((column) => column.name === name),
  );
  if (unknown !== undefined) {
    throw new Error(
      `An unfinished commit writes ${entity.table}.${unknown}, so only code that has that column can finish it.`,
    );
  }
  const before = row ?? Object.fromEntries(entity.columns.map((column) => [column.property, null]));
  return { ...before, ...fromJsonRow(entity, values) };
}

/** The columns that a record's intent writes and that were left out when it was fetched. */
export function unreadColumnsOf(entity: EntityModel, { row, intent }: StoredRecord): ColumnModel[] {
  const unread =
    row && intent ? entity.columns.filter(({ property }) => row[property] === undefined) : [];
  const values = (unread.length > 0 && bodyOf(intent as Intent).values) || {};
  return unread.filter(({ name }) => Object.hasOwn(values, name));
}

/** Builds the swap that removes a record's intent, and applies it if the unit committed. */
export function settlingSwap(entity: EntityModel, from: StoredRecord, committed: boolean): Swap {
  const row = committed ? intendedRow(entity, from) : from.row;
  return { entity, from, to: committedState(from, row, (from.intent as Intent).unit) };
}

/**
 * A record's state after a commit. A unit writes a record once, so its id serves as the new token.
 */
export function committedState(from: StoredRecord, row: Row | null, unit: string): Swap['to'] {
  return { row, token: row === null ? null : row === from.row ? from.token : unit, intent: null };
}

export function absentRecord(key: Row): StoredRecord {
  return { key, row: null, token: null, intent: null };
}

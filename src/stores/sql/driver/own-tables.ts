import type { EntityModel, Row } from '../../../model/model';
import { systemEntity } from '../../../model/system-entity';
import type { CounterState } from '../../key-counters';
import type { ColumnShape, TableName } from '../../structure';

/** A column as it was declared. */
export interface RecordedColumn extends ColumnShape {
  /** The store changed the column but did not create it, so it may not have the dialect's type. */
  readonly adopted?: boolean;
}

/**
 * What the database cannot say about a table: its key counter, and its columns as they were
 * declared.
 */
export interface TableRecord extends CounterState {
  readonly columns: readonly RecordedColumn[];
}

export const RECORDS_TABLE = 'storeweave_tables';
const MARKERS_TABLE = 'storeweave_xa';
export const EMPTY_RECORD: TableRecord = { columns: [], last: 0n, chosen: 0n };

export function recordId({ name, schema }: TableName): string {
  return JSON.stringify([schema ?? null, name]);
}

export function isOwnTable({ name, schema }: TableName): boolean {
  return schema === undefined && (name === RECORDS_TABLE || name === MARKERS_TABLE);
}

export function recordsEntity(store: string): EntityModel {
  return systemEntity(
    { store, name: RECORDS_TABLE },
    {
      id: { type: 'string', key: true, maxLength: 255 },
      columns: { type: 'string' },
      last: { type: 'bigint' },
      chosen: { type: 'bigint' },
    },
  );
}

export function recordOf({ columns, last, chosen }: Row): TableRecord {
  return {
    columns: JSON.parse(columns as string) as RecordedColumn[],
    last: last as bigint,
    chosen: chosen as bigint,
  };
}

/** XA names a transaction before its decider is known, so a marker row records the branch later. */
export function markersEntity(store: string): EntityModel {
  const text = { type: 'string', maxLength: 64 } as const;
  return systemEntity(
    { store, name: MARKERS_TABLE },
    { id: { ...text, key: true }, unit: text, decider: text },
  );
}

import { hasCode } from '../../../errors/storeweave-error';
import type { EntityModel, Row } from '../../../model/model';
import { systemEntity } from '../../../model/system-entity';
import { EVERYTHING, sameAs, type Filter } from '../../../query/filter';
import { matchingRows } from '../../../query/matching-rows';
import type { CounterState } from '../../key-counters';
import { plainShape } from '../../plain-shape';
import type { ColumnShape, TableName, TableShape } from '../../structure';
import { readSql } from '../reading';
import type { DriverDatabase } from './driver-database';
import type { DriverTransaction } from './driver-transaction';
import type { DriverTransactionOptions, DriverWriter } from './driver-writer';
import { createTable } from './steps';

/** What the database cannot say about a table: its key counter, and its columns as they were declared. */
export interface TableRecord extends CounterState {
  readonly columns: readonly ColumnShape[];
}

export const RECORDS_TABLE = 'storeweave_tables';
export const EMPTY_RECORD: TableRecord = { columns: [], last: 0n, chosen: 0n };

export function recordId({ name, schema }: TableName): string {
  return JSON.stringify([schema ?? null, name]);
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

/** Keeps a `TableRecord` for each table, in a table of its own. */
export class TableRecords {
  private knownEntity: EntityModel | undefined;
  private exists = false;

  constructor(
    private readonly database: DriverDatabase,
    private readonly writer: DriverWriter,
  ) {}

  /** Every table as the driver reports it. */
  inspect(): Promise<TableShape[]> {
    const { database } = this;
    return database.withConnection('brief', {}, (connection) =>
      connection.call((plain) => database.driver.inspect(plain)),
    );
  }

  async ensureTable(): Promise<void> {
    if (this.exists) return;
    const isThere = async (): Promise<boolean> => (await this.inspect()).some(isRecordsTable);
    if (!(await isThere())) {
      const text = createTable(this.database.dialect(), plainShape(this.entity, ''));
      try {
        await this.database.run([{ text }], {});
      } catch (error) {
        // Another process may have been quicker.
        if (!(await isThere())) throw error;
      }
    }
    this.exists = true;
  }

  /** The records by `recordId`. Their table must exist. */
  async all(): Promise<Map<string, TableRecord>> {
    const reading = readSql(this.database, { entity: this.entity, filter: EVERYTHING, order: [] }, {});
    const rows = await matchingRows(reading, EVERYTHING);
    return new Map(rows.map((row) => [row.id as string, recordOf(row)]));
  }

  /** Runs `work` in a transaction that holds the lock on one record, which is made if it is missing. */
  async whileLocked<T>(
    id: string,
    options: DriverTransactionOptions,
    work: (transaction: DriverTransaction, record: TableRecord) => Promise<T>,
  ): Promise<T> {
    await this.ensureTable();
    for (let attempt = 0; ; attempt++) {
      const transaction = await this.writer.begin({ ...options, use: 'brief' });
      let isLocked = false;
      try {
        const record = await this.lock(transaction, id);
        if (!record) await this.write(transaction, 'insert', id, EMPTY_RECORD);
        isLocked = true;
        const result = await work(transaction, record ?? EMPTY_RECORD);
        await transaction.commit();
        return result;
      } catch (error) {
        const wasMadeByAnother = !isLocked && hasCode(error, 'UNIQUE_VIOLATION');
        if (!wasMadeByAnother || attempt > 0) throw error;
      } finally {
        await transaction.rollback().catch(() => undefined);
      }
    }
  }

  async lock(transaction: DriverTransaction, id: string): Promise<TableRecord | undefined> {
    const { entity } = this;
    const filter: Filter = sameAs(entity.key, [{ id }]);
    const [row] = await matchingRows(transaction.read({ entity, filter, order: [], lock: 'update' }, {}), filter);
    return row && recordOf(row);
  }

  write(
    transaction: DriverTransaction,
    kind: 'insert' | 'update' | 'delete',
    id: string,
    { columns, last, chosen }: TableRecord,
  ): Promise<void> {
    const row = { columns: JSON.stringify(columns), last, chosen };
    const values = { insert: { id, ...row }, update: row, delete: {} }[kind];
    return transaction.write([{ kind, entity: this.entity, key: { id }, values, expected: {} }]);
  }

  private get entity(): EntityModel {
    this.knownEntity ??= recordsEntity(this.database.settings.name);
    return this.knownEntity;
  }
}

export function isRecordsTable({ name, schema }: TableName): boolean {
  return name === RECORDS_TABLE && schema === undefined;
}

function recordOf({ columns, last, chosen }: Row): TableRecord {
  return { columns: JSON.parse(columns as string) as ColumnShape[], last: last as bigint, chosen: chosen as bigint };
}

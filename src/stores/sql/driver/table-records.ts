import { hasCode } from '../../../errors/storeweave-error';
import { sameAs, type Filter } from '../../../query/filter';
import { matchingRows } from '../../../query/matching-rows';
import type { DriverDatabase } from './driver-database';
import type { DriverTransaction } from './driver-transaction';
import type { DriverTransactionOptions, DriverWriter } from './driver-writer';
import { EMPTY_RECORD, recordOf, type TableRecord } from './own-tables';

/** Keeps a `TableRecord` for each table, in a table of its own. */
export class TableRecords {
  constructor(
    private readonly database: DriverDatabase,
    private readonly writer: DriverWriter,
  ) {}

  /**
   * Runs `work` in a transaction that holds the lock on one record, which is made if it is missing.
   */
  async whileLocked<T>(
    id: string,
    options: DriverTransactionOptions,
    work: (transaction: DriverTransaction, record: TableRecord) => Promise<T>,
  ): Promise<T> {
    await this.database.ensureTable(this.database.records);
    for (let attempt = 0; ; attempt++) {
      const transaction = await this.writer.beginOwn(options);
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
    const entity = this.database.records;
    const filter: Filter = sameAs(entity.key, [{ id }]);
    const [row] = await matchingRows(
      transaction.read({ entity, filter, order: [], lock: 'update' }, {}),
      filter,
    );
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
    return transaction.write([
      { kind, entity: this.database.records, key: { id }, values, expected: {} },
    ]);
  }
}

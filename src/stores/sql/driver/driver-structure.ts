import { messageOf } from '../../../errors/message-of';
import { SetupError } from '../../../errors/setup-error';
import { hasCode, StoreweaveError } from '../../../errors/storeweave-error';
import type { EntityModel } from '../../../model/model';
import type { Structure, StructureChange, TableName, TableShape } from '../../structure';
import { assertSameKey, cannotApply, columnOf, isDone, MISFITS, sqlShape } from '../shapes';
import { Catalog } from './catalog';
import { lossIn } from './column-steps';
import type { DriverDatabase } from './driver-database';
import type { DriverTransaction } from './driver-transaction';
import { EMPTY_RECORD, recordId, type RecordedColumn } from './own-tables';
import { statementsOf } from './steps';
import type { TableRecords } from './table-records';

/** The record that no table has, whose lock lets one process at a time change the structure. */
const STRUCTURE_LOCK = 'structure';
const LOCK_WAIT_MS = 60_000;

export class DriverStructure implements Structure {
  constructor(
    private readonly kind: string,
    private readonly database: DriverDatabase,
    private readonly records: TableRecords,
  ) {}

  async createNamespace(): Promise<void> {
    const { database } = this;
    await database.ensureTable(database.records);
    if (database.plainDialect.twoPhase?.xa) await database.ensureTable(database.markers);
  }

  /** No entity counts as local, so the shape has no foreign keys. */
  shapeOf(entity: EntityModel): TableShape {
    return sqlShape(entity, this.kind, []);
  }

  async inspect(tables?: readonly TableName[]): Promise<TableShape[]> {
    this.database.forgetCatalog();
    const { catalog } = await this.database.dialect();
    const wanted = tables && new Set(tables.map(recordId));
    return catalog.shapes().filter((table) => wanted?.has(recordId(table)) ?? true);
  }

  explain(change: StructureChange): string[] {
    assertSameKey(change);
    const { plainDialect, latestCatalog } = this.database;
    const live = change.kind === 'createTable' ? undefined : change.before;
    return statementsOf(plainDialect, change, live, latestCatalog).map(({ text }) => text);
  }

  async apply(change: StructureChange): Promise<void> {
    assertSameKey(change);
    try {
      await this.records.whileLocked(
        STRUCTURE_LOCK,
        { lockTimeoutMs: LOCK_WAIT_MS },
        (transaction) => this.applyIn(transaction, change),
      );
    } finally {
      this.database.forgetCatalog();
    }
  }

  private async applyIn(transaction: DriverTransaction, change: StructureChange): Promise<void> {
    const catalog = await this.catalogIn(transaction, change.before);
    const live = catalog.table(change.before);
    // It throws when the step needs a table that is missing.
    const wasDone = isDone(change, live, catalog.table(change.after));
    const statements = statementsOf(this.database.plainDialect, change, live, catalog);
    try {
      await transaction.run(statements, {});
    } catch (error) {
      throw refusal(change, error);
    }
    if (change.kind === 'alterColumn' && statements.length > 0) {
      const loss = lossIn(change, catalog, await this.catalogIn(transaction, change.before));
      if (loss) throw loss;
    }
    await this.record(transaction, change, wasDone);
  }

  /** The catalog as the transaction sees it, with the record of one table. */
  private async catalogIn(transaction: DriverTransaction, table: TableName): Promise<Catalog> {
    const tables = await transaction.call((connection) => this.database.driver.inspect(connection));
    const record = await this.records.lock(transaction, recordId(table));
    return new Catalog(tables, new Map([[recordId(table), record ?? EMPTY_RECORD]]));
  }

  private async record(
    transaction: DriverTransaction,
    change: StructureChange,
    wasDone: boolean,
  ): Promise<void> {
    const { records } = this;
    const oldId = recordId(change.before);
    const newId = recordId(change.after);
    const old = await records.lock(transaction, oldId);
    if (change.kind === 'dropTable' || change.kind === 'renameTable') {
      if (!old) return;
      await records.write(transaction, 'delete', oldId, old);
      if (change.kind === 'dropTable') return;
      const isTaken = (await records.lock(transaction, newId)) !== undefined;
      return records.write(transaction, isTaken ? 'update' : 'insert', newId, old);
    }
    // A table that was already there may have been changed since its entity was this shape.
    if (change.kind === 'createTable' && wasDone && old?.columns.length) return;
    const record = old ?? EMPTY_RECORD;
    const columns = columnsAfter(change, record.columns, wasDone);
    await records.write(transaction, old ? 'update' : 'insert', oldId, { ...record, columns });
  }
}

/**
 * A column that was already there is marked as adopted, unless it has a record that says otherwise.
 */
function columnsAfter(
  change: StructureChange,
  columns: readonly RecordedColumn[],
  wasDone: boolean,
): readonly RecordedColumn[] {
  if (change.kind === 'createTable') {
    return change.after.columns.map((column) => ({ ...column, adopted: wasDone || undefined }));
  }
  if (!('column' in change)) return columns;
  const gone = change.kind === 'renameColumn' ? [change.from, change.column] : [change.column];
  const others = columns.filter(({ name }) => !gone.includes(name));
  if (change.kind === 'dropColumn') return others;
  const old = columns.find(({ name }) => gone.includes(name));
  const isOwn = (change.kind === 'addColumn' && !wasDone) || (old !== undefined && !old.adopted);
  return [
    ...others,
    { ...columnOf(change.after, change.column), adopted: isOwn ? undefined : true },
  ];
}

function refusal(change: StructureChange, error: unknown): unknown {
  if (error instanceof SetupError || hasCode(error, 'STORE_UNAVAILABLE')) return error;
  if (hasCode(error, 'UNIQUE_VIOLATION')) return cannotApply(change, MISFITS.duplicates, error);
  // Types are only widened, so the one value that a step can find unfit is a null.
  if (hasCode(error, 'BAD_USER_INPUT') && 'column' in change) {
    return cannotApply(change, MISFITS.nulls, error);
  }
  return cannotApply(
    change,
    messageOf(error instanceof StoreweaveError ? error.cause : error),
    error,
  );
}

import { messageOf } from '../../../errors/message-of';
import { SetupError } from '../../../errors/setup-error';
import { hasCode, StoreweaveError } from '../../../errors/storeweave-error';
import type { EntityModel } from '../../../model/model';
import type { ColumnShape, Structure, StructureChange, TableName, TableShape } from '../../structure';
import { assertSameKey, cannotApply, columnOf, isDone, MISFITS, sqlShape } from '../shapes';
import type { DriverDatabase } from './driver-database';
import type { DriverTransaction } from './driver-transaction';
import { statementsOf } from './steps';
import { EMPTY_RECORD, isRecordsTable, recordId, type TableRecord, type TableRecords } from './table-records';

/** The record that no table has, whose lock lets one process at a time change the structure. */
const STRUCTURE_LOCK = 'structure';
const LOCK_WAIT_MS = 60_000;

export class DriverStructure implements Structure {
  constructor(
    private readonly kind: string,
    private readonly database: DriverDatabase,
    private readonly records: TableRecords,
  ) {}

  createNamespace(): Promise<void> {
    return this.records.ensureTable();
  }

  /** No entity counts as local, so the shape has no foreign keys. */
  shapeOf(entity: EntityModel): TableShape {
    return sqlShape(entity, this.kind, []);
  }

  async inspect(tables?: readonly TableName[]): Promise<TableShape[]> {
    const all = await this.records.inspect();
    const records = all.some(isRecordsTable) ? await this.records.all() : undefined;
    const wanted = tables && new Set(tables.map(recordId));
    return all
      .filter((table) => !isRecordsTable(table) && (wanted?.has(recordId(table)) ?? true))
      .map((table) => asDeclared(table, records?.get(recordId(table))));
  }

  explain(change: StructureChange): string[] {
    assertSameKey(change);
    const live = change.kind === 'createTable' ? undefined : change.before;
    return statementsOf(this.database.dialect(), change, live).map(({ text }) => text);
  }

  async apply(change: StructureChange): Promise<void> {
    assertSameKey(change);
    await this.records.whileLocked(STRUCTURE_LOCK, { lockTimeoutMs: LOCK_WAIT_MS }, async (transaction) => {
      const tables = await transaction.call((connection) => this.database.driver.inspect(connection));
      const named = (name: TableName): TableShape | undefined =>
        tables.find((table) => recordId(table) === recordId(name));
      const live = named(change.before);
      // It throws when the step needs a table that is missing.
      const wasDone = isDone(change, live, named(change.after));
      const statements = statementsOf(this.database.dialect(), change, live);
      try {
        await transaction.run(statements, {});
      } catch (error) {
        throw refusal(change, error);
      }
      await this.record(transaction, change, wasDone);
    });
  }

  private async record(transaction: DriverTransaction, change: StructureChange, wasDone: boolean): Promise<void> {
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
    const columns = columnsAfter(change, record.columns);
    await records.write(transaction, old ? 'update' : 'insert', oldId, { ...record, columns });
  }
}

/** Several column types can share one SQL type, so the record says which was meant. */
function asDeclared(table: TableShape, record: TableRecord | undefined): TableShape {
  const columns = table.columns.map((found) => {
    const declared = record?.columns.find(({ name }) => name === found.name);
    return declared ? { ...declared, nullable: found.nullable ?? declared.nullable } : found;
  });
  return { ...table, columns };
}

function columnsAfter(change: StructureChange, columns: readonly ColumnShape[]): readonly ColumnShape[] {
  if (change.kind === 'createTable') return change.after.columns;
  if (!('column' in change)) return columns;
  const gone = change.kind === 'renameColumn' ? [change.from, change.column] : [change.column];
  const others = columns.filter(({ name }) => !gone.includes(name));
  return change.kind === 'dropColumn' ? others : [...others, columnOf(change.after, change.column)];
}

function refusal(change: StructureChange, error: unknown): unknown {
  if (error instanceof SetupError || hasCode(error, 'STORE_UNAVAILABLE')) return error;
  if (hasCode(error, 'UNIQUE_VIOLATION')) return cannotApply(change, MISFITS.duplicates, error);
  // Types are only widened, so the one value that a step can find unfit is a null.
  if (hasCode(error, 'BAD_USER_INPUT') && 'column' in change) return cannotApply(change, MISFITS.nulls, error);
  return cannotApply(change, messageOf(error instanceof StoreweaveError ? error.cause : error), error);
}

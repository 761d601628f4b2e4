import type { Row } from '../../model/model';
import type { CallContext } from '../../query/reader';
import type { WriteSession } from '../sql/embedded/embedded-database';
import type { SqlResult, SqlRunner, SqlStatement } from '../sql/runner';
import { commitUnknown, storeUnavailable } from '../store-errors';
import type { Connection } from './connection';
import type { SqliteDialect } from './dialect';
import { sqliteCode } from './errors';

export interface SessionSettings {
  /** The store's name. */
  readonly name: string;
  /** The file is removed on closing, so nothing needs to reach the disk. */
  readonly isTemporary: boolean;
}

/**
 * A write transaction. It starts with a savepoint, so that its work can be undone without giving up
 * the lock.
 */
export class SqliteSession implements WriteSession {
  /**
   * Runs potentially slow reads until the transaction first writes. The transaction holds the write
   * lock, so until then other connections see the same rows.
   */
  committedReads: Pick<SqlRunner, 'run'> | undefined;
  private ended = false;

  constructor(
    readonly connection: Connection,
    private readonly settings: SessionSettings,
  ) {
    connection.execute('BEGIN IMMEDIATE');
    connection.execute('SAVEPOINT storeweave_start');
  }

  dialect(): SqliteDialect {
    return this.open().dialect();
  }

  run(
    statements: readonly SqlStatement[],
    context: CallContext,
  ): SqlResult[] | Promise<SqlResult[]> {
    const connection = this.open();
    if (!statements.every(({ text }) => text.startsWith('SELECT '))) {
      this.committedReads = undefined;
    }
    const mayBeSlow = statements.some(({ entity, isLookup }) => entity && isLookup === false);
    return ((mayBeSlow && this.committedReads) || connection).run(statements, context);
  }

  raw(
    statement: string,
    parameters: readonly unknown[],
    context: CallContext,
    maxBytes?: number,
  ): { rows: Row[]; wrote: boolean } {
    const wrote = !this.open().onlyReads(statement);
    if (wrote) this.committedReads = undefined;
    return { rows: this.connection.raw(statement, parameters, context, maxBytes), wrote };
  }

  hasTable(name: string): boolean {
    return this.open().hasTable(name);
  }

  undo(): void {
    this.open().run([{ text: 'ROLLBACK TO storeweave_start' }], {});
    this.connection.forgetUncommittedStructure();
  }

  commit(context: CallContext): void {
    try {
      this.open().run([{ text: 'COMMIT' }], context);
      this.ended = true;
    } catch (error) {
      // The log may hold the whole commit even though syncing it failed.
      throw sqliteCode((error as Error).cause).startsWith('IOERR')
        ? commitUnknown(this.settings.name, error)
        : error;
    }
  }

  rollback(): void {
    if (this.ended) return;
    this.ended = true;
    if (!this.connection.driver.open) return;
    if (this.connection.driver.inTransaction) this.connection.execute('ROLLBACK');
    this.connection.forgetUncommittedStructure();
  }

  /**
   * Returns the connection if the transaction is still open. After some errors SQLite rolls back by
   * itself, and later statements would auto-commit.
   */
  open(): Connection {
    if (!this.ended && this.connection.driver.inTransaction) return this.connection;
    throw storeUnavailable(this.settings.name, 'its transaction was ended');
  }
}

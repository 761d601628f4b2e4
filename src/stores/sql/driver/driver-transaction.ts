import { hasCode, StoreweaveError } from '../../../errors/storeweave-error';
import type { EntityModel, Row } from '../../../model/model';
import type { CallContext, Group, StoreAggregate } from '../../../query/reader';
import { commitUnknown, conflict } from '../../store-errors';
import type { Branch } from '../../transaction';
import { bufferedStream } from '../buffered-stream';
import { SHARED_SQL_TYPES } from '../column-types';
import type { SqlDialect } from '../dialect';
import type { SqlResult, SqlStatement } from '../runner';
import { SqlTransaction } from '../sql-transaction';
import { insertStatements } from '../writes';
import { branchId, endPrepared, removeMarker, twoPhaseOf } from './branches';
import type { SqlConnection } from './driver';
import type { DriverConnection } from './driver-connection';
import type { DriverDatabase } from './driver-database';

const PINGS_PER_LEASE = 5;

/** Few databases have a minimum or maximum of booleans or UUIDs. */
export function isStandardAggregate({ measures }: StoreAggregate): boolean {
  return measures.every(({ function: name, column }) => {
    const isExtreme = name === 'min' || name === 'max';
    return !isExtreme || !column || SHARED_SQL_TYPES[column.type].extremes === 'standard';
  });
}

/** A transaction on a connection of an outside driver, which has already been sent `begin`. */
export class DriverTransaction extends SqlTransaction {
  readonly preparable: boolean;
  /** Some databases roll back after any error, and then respond to `COMMIT` as if it had worked. */
  private statementFailure: { readonly error: unknown } | undefined;
  private preparedId: string | undefined;
  private isPinging = false;
  private readonly pings: NodeJS.Timeout;

  constructor(
    private readonly database: DriverDatabase,
    private readonly connection: DriverConnection,
    context: CallContext,
    private readonly knownDialect: SqlDialect,
    /** The id that it began with, if it is an XA transaction. */
    private readonly xid?: string,
  ) {
    super(context);
    this.preparable = database.plainDialect.twoPhase !== undefined;
    this.pings = setInterval(
      () => this.keepAlive(),
      database.settings.leaseMs / PINGS_PER_LEASE,
    ).unref();
  }

  dialect(): SqlDialect {
    return this.knownDialect;
  }

  stream(statement: SqlStatement, context: CallContext): AsyncIterable<unknown[][]> {
    return bufferedStream(this, statement, context);
  }

  override aggregate(query: StoreAggregate, context: CallContext): Promise<Group[]> | undefined {
    return isStandardAggregate(query) ? super.aggregate(query, context) : undefined;
  }

  async fence(entity: EntityModel, writing: boolean): Promise<void> {
    const table = this.dialect().table({ name: entity.table, schema: entity.schema });
    await this.run(
      [{ text: this.database.plainDialect.lockTable(table, writing), entity }],
      this.context,
    );
  }

  raw(statement: string, parameters: readonly unknown[]): Promise<Row[]> {
    return this.whileOpen(() =>
      this.notingFailure(this.connection.raw(statement, parameters, this.context)),
    );
  }

  /** Runs one of the driver's own methods inside this transaction. */
  call<T>(work: (connection: SqlConnection) => Promise<T>): Promise<T> {
    return this.whileOpen(() => this.notingFailure(this.connection.call(work)));
  }

  prepare(branch: Branch): Promise<void> {
    return this.whileOpen(async () => {
      const { database, xid } = this;
      const id = xid ?? branchId(branch, database.settings.name);
      const texts = [twoPhaseOf(database).prepare(id)].flat();
      if (xid) await this.notingFailure(this.mark(xid, branch));
      // The state changes first, because `rollback` must look for the prepared transaction even if
      // the response is lost.
      this.preparedId = id;
      this.state = 'prepared';
      await this.notingFailure(xid ? this.sendLast(texts) : this.finish(texts));
    });
  }

  commit(): Promise<void> {
    return this.mutex.run(async () => {
      if (this.state === 'prepared' && !this.statementFailure) return this.settle(true);
      try {
        this.assertOpen();
      } catch (error) {
        await this.undo().catch(() => undefined);
        throw error;
      }
      this.state = 'ended';
      try {
        await this.finish(this.ending('commit'));
      } catch (error) {
        const isRejected = error instanceof StoreweaveError && !hasCode(error, 'STORE_UNAVAILABLE');
        throw isRejected ? error : commitUnknown(this.database.settings.name, error);
      }
    });
  }

  rollback(): Promise<void> {
    return this.mutex.run(() => this.undo());
  }

  abandon(): Promise<void> {
    return this.mutex.run(async () => {
      if (this.state === 'open') await this.undo().catch(() => undefined);
      if (this.state === 'prepared' && this.xid) {
        // Another connection can end an XA transaction only once this one is closed.
        this.connection.isSpoiled = true;
        this.connection.release();
      }
      this.state = 'ended';
    });
  }

  protected override assertOpen(): void {
    if (this.statementFailure) throw this.statementFailure.error;
    super.assertOpen();
  }

  protected send(statements: readonly SqlStatement[], context: CallContext): Promise<SqlResult[]> {
    context.signal?.throwIfAborted();
    return this.notingFailure(this.connection.run(statements, context));
  }

  private async notingFailure<T>(work: Promise<T>): Promise<T> {
    try {
      return await work;
    } catch (error) {
      this.statementFailure ??= { error };
      throw error;
    }
  }

  private async mark(id: string, { unit, decider }: Branch): Promise<void> {
    const { database } = this;
    await database.ensureTable(database.markers);
    await this.send(
      insertStatements(database.plainDialect, database.markers, [{ id, unit, decider }]),
      this.context,
    );
  }

  /** The statements that end the transaction while it is not prepared. */
  private ending(how: 'commit' | 'rollback'): string[] {
    const xa = this.database.plainDialect.twoPhase?.xa;
    return xa && this.xid ? xa[how](this.xid) : [how.toUpperCase()];
  }

  /**
   * Sends statements that the caller's signal must not stop. If one fails, the connection is
   * closed.
   */
  private async sendLast(texts: readonly string[]): Promise<void> {
    clearInterval(this.pings);
    const statements = texts.map((text) => ({ text }));
    try {
      await this.connection.run(statements, { onStatement: this.context.onStatement });
    } catch (error) {
      this.connection.isSpoiled = true;
      this.connection.release();
      throw error;
    }
  }

  private async finish(texts: readonly string[]): Promise<void> {
    await this.sendLast(texts);
    this.connection.release();
  }

  private async undo(): Promise<void> {
    if (this.state === 'ended') return;
    if (this.state === 'prepared') return this.settle(false);
    this.state = 'ended';
    try {
      await this.finish(this.ending('rollback'));
    } catch (error) {
      // XA rejects these statements after a deadlock, and closing the connection has rolled back.
      if (!this.xid || !hasCode(this.statementFailure?.error, 'CONFLICT')) throw error;
    }
  }

  /** Ends a prepared XA transaction on its own connection, and resolves to whether that worked. */
  private async settleHere(xid: string, commit: boolean): Promise<boolean> {
    const twoPhase = twoPhaseOf(this.database);
    try {
      await this.finish([commit ? twoPhase.commit(xid) : twoPhase.rollback(xid)]);
    } catch {
      return false;
    }
    if (commit) await removeMarker(this.database, xid);
    return true;
  }

  private async settle(commit: boolean): Promise<void> {
    this.state = 'ended';
    if (this.xid && (await this.settleHere(this.xid, commit))) return;
    try {
      if (!(await endPrepared(this.database, this.preparedId as string, commit))) throw conflict();
    } catch (error) {
      throw commit ? commitUnknown(this.database.settings.name, error) : error;
    }
  }

  /** The database should end an idle transaction only when this process is stuck. */
  private keepAlive(): void {
    if (this.isPinging) return;
    this.isPinging = true;
    // A failure is kept, and thrown by the next call.
    void this.run([{ text: 'SELECT 1' }], {})
      .catch(() => undefined)
      .finally(() => {
        this.isPinging = false;
      });
  }
}

import { crc32 } from 'node:zlib';
import type { EntityModel, Row } from '../../model/model';
import type { CallContext } from '../../query/reader';
import { bufferedStream } from '../sql/buffered-stream';
import type { SqlResult, SqlStatement } from '../sql/runner';
import { SqlTransaction } from '../sql/sql-transaction';
import { insertStatements, writeStatements } from '../sql/writes';
import { commitUnknown, conflict } from '../store-errors';
import type { Branch, Write } from '../transaction';
import { endingOf, endPrepared, markerOf, newXid } from './branches';
import type { MysqlDatabase } from './database';
import type { MysqlDialect } from './dialect';
import { DEADLOCK, NO_TABLE } from './errors';
import { errorNumber } from './connection';
import { BRANCHES, ensureTable, FENCE_SLOTS, FENCES } from './own-tables';
import { inPackets } from './packets';
import type { Lease } from './pool';
import { IDLE_SECONDS, wholeSeconds } from './server';

const BACK_TO_IDLE: SqlStatement = { text: `SET wait_timeout = ${IDLE_SECONDS}` };

/**
 * Always an XA transaction, since a plain one cannot be prepared later. If it is never prepared, it
 * commits in one phase.
 */
export class MysqlTransaction extends SqlTransaction {
  readonly preparable = true;
  private readonly xid = newXid();
  /** Whether `XA START` has been sent. It goes out with the first statement. */
  private begun = false;
  private prepareConfirmed = false;
  private pinging = false;
  /** Set after a deadlock, which rolls back the whole transaction even if a read caused it. */
  private deadlock: Error | undefined;
  private readonly heldSlots = new Set<number>();

  constructor(
    private readonly database: MysqlDatabase,
    private readonly lease: Lease,
    private readonly knownDialect: MysqlDialect,
    context: CallContext,
  ) {
    super(context);
    lease.connection.onTick = () => this.keepAlive();
  }

  dialect(): MysqlDialect {
    return this.knownDialect;
  }

  stream(statement: SqlStatement, context: CallContext): AsyncIterable<unknown[][]> {
    return bufferedStream(this, statement, context);
  }

  override write(writes: readonly Write[]): Promise<void> {
    return this.change(() =>
      inPackets(writes, ({ values }) => values).flatMap((part) =>
        writeStatements(this.knownDialect, part),
      ),
    );
  }

  /**
   * Sends multi-row inserts, several in each round trip. MySQL works on one batch while the source
   * produces the next.
   */
  override async bulkInsert(
    entity: EntityModel,
    batches: AsyncIterable<readonly Row[]>,
  ): Promise<void> {
    let previous = Promise.resolve();
    for await (const rows of batches) {
      const statements = inPackets(rows, (row) => row).flatMap((part) =>
        insertStatements(this.knownDialect, entity, part),
      );
      await previous;
      previous = this.change(() => statements);
      previous.catch(() => undefined);
    }
    await previous;
  }

  /**
   * Read committed has no gap locks. So every writer takes a shared lock on a row that stands for
   * its table, and a fence locks that row exclusively.
   */
  async fence(entity: EntityModel): Promise<void> {
    await ensureTable(this.database, FENCES);
    await this.run([slotLock([slotOf(entity)], 'FOR UPDATE', entity)], this.context);
    this.heldSlots.add(slotOf(entity));
  }

  raw(statement: string, parameters: readonly unknown[]): Promise<Row[]> {
    return this.whileOpen(async () => {
      if (!this.begun) await this.send([], this.context);
      return this.notingDeadlock(
        this.database.sendRaw(this.lease.connection, statement, parameters, this.context),
      );
    });
  }

  prepare(branch: Branch): Promise<void> {
    return this.whileOpen(async () => {
      await ensureTable(this.database, BRANCHES);
      // The state changes first, because `rollback` must look for the prepared transaction even if
      // the response is lost.
      this.state = 'prepared';
      await this.send(
        [markerOf(this.xid, branch), this.xa('END'), this.xa('PREPARE')],
        this.uncancellableContext,
      );
      this.prepareConfirmed = true;
    });
  }

  commit(): Promise<void> {
    return this.mutex.run(async () => {
      if (this.state === 'prepared' && this.prepareConfirmed) return this.settle(true);
      try {
        this.assertOpen();
      } catch (error) {
        await this.undo().catch(() => undefined);
        throw error;
      }
      const wasLost = this.lease.connection.lost !== undefined;
      const failure = await this.end([this.xa('END'), this.xa('COMMIT', ' ONE PHASE')], 2);
      if (!failure) return;
      throw failure.unanswered && !wasLost
        ? commitUnknown(this.database.settings.name, failure.error)
        : failure.error;
    });
  }

  rollback(): Promise<void> {
    return this.mutex.run(() => this.undo());
  }

  abandon(): Promise<void> {
    return this.mutex.run(() => {
      if (this.state === 'ended') return;
      this.state = 'ended';
      // Other connections can settle a prepared branch only after its own connection has closed.
      this.lease.connection.close();
      this.lease.release();
    });
  }

  protected override assertOpen(): void {
    if (this.deadlock) throw this.deadlock;
    super.assertOpen();
  }

  protected async send(
    statements: readonly SqlStatement[],
    context: CallContext,
  ): Promise<SqlResult[]> {
    context.signal?.throwIfAborted();
    const opening: SqlStatement[] = [];
    // MySQL drops a connection that is idle for `leaseMs`, which frees its locks or its prepared
    // branch.
    if (!this.begun) {
      opening.push(
        { text: `SET wait_timeout = ${wholeSeconds(this.database.settings.leaseMs)}` },
        this.xa('START'),
      );
    }
    const deliver = async (batch: readonly SqlStatement[]): Promise<SqlResult[]> => {
      const results: SqlResult[] = [];
      const started = this.begun;
      try {
        return await this.notingDeadlock(
          this.database.send(this.lease.connection, batch, context, results),
        );
      } finally {
        this.begun = started || results.length > 0 || this.lease.connection.lost !== undefined;
      }
    };
    const slots = this.slotsNeededBy(statements);
    if (slots.length > 0) {
      opening.push(slotLock(slots, 'LOCK IN SHARE MODE', statements[0]?.entity));
    }
    if (slots.length > 0 && !this.knownDialect.catalog.hasTable(FENCES)) {
      // If the fences table does not exist, no transaction has ever taken a fence, so no lock is
      // needed.
      await deliver(opening.splice(0)).catch((error: unknown) => {
        if (errorNumber(error) !== NO_TABLE) throw error;
      });
    }
    const results = await deliver([...opening, ...statements]);
    for (const slot of slots) this.heldSlots.add(slot);
    return results.slice(opening.length);
  }

  /** Once a commit is under way, the caller's signal must not stop it. */
  private get uncancellableContext(): CallContext {
    return { onStatement: this.context.onStatement };
  }

  private slotsNeededBy(statements: readonly SqlStatement[]): number[] {
    const written = new Set(
      statements.flatMap(({ writes, entity }) => (writes && entity ? [entity] : [])),
    );
    const slots = [...written].filter(({ origin }) => origin !== 'system').map(slotOf);
    return slots.filter((slot) => !this.heldSlots.has(slot));
  }

  private async notingDeadlock<T>(call: Promise<T>): Promise<T> {
    try {
      return await call;
    } catch (error) {
      if (errorNumber(error) === DEADLOCK) this.deadlock = error as Error;
      throw error;
    }
  }

  private xa(verb: string, suffix = ''): SqlStatement {
    return { text: `XA ${verb} ?${suffix}`, values: [this.xid] };
  }

  /**
   * Sends the transaction's final statements, of which the first `needed` must succeed. After any
   * error the connection is closed.
   */
  private async end(
    statements: readonly SqlStatement[],
    needed: number,
  ): Promise<{ error: unknown; unanswered: boolean } | undefined> {
    const { connection, release } = this.lease;
    const results: SqlResult[] = [];
    this.state = 'ended';
    try {
      if (this.begun) {
        await this.database.send(
          connection,
          [...statements, BACK_TO_IDLE],
          this.uncancellableContext,
          results,
        );
      }
      return undefined;
    } catch (error) {
      const unanswered = connection.lost !== undefined;
      connection.close();
      return results.length >= needed ? undefined : { error, unanswered };
    } finally {
      release();
    }
  }

  private async undo(): Promise<void> {
    if (this.state === 'ended') return;
    if (this.state === 'prepared') return this.settle(false);
    const failure = await this.end(
      [...(this.deadlock ? [] : [this.xa('END')]), this.xa('ROLLBACK')],
      Infinity,
    );
    if (failure) throw failure.error;
  }

  private async settle(commit: boolean): Promise<void> {
    const { database, xid } = this;
    if (!(await this.end(endingOf(xid, commit), 1))) return;
    try {
      if (!(await endPrepared(database, xid, commit))) throw conflict();
    } catch (error) {
      throw commit ? commitUnknown(database.settings.name, error) : error;
    }
  }

  /**
   * Pings a quiet transaction, so that MySQL's idle time-out ends it only if this server is stuck.
   */
  private keepAlive(): void {
    const { connection } = this.lease;
    const isQuiet = performance.now() - connection.lastUsedAt >= this.database.settings.leaseMs / 5;
    if (!this.begun || this.pinging || connection.sentAt !== undefined || !isQuiet) return;
    this.pinging = true;
    void this.mutex.run(async () => {
      if (this.state !== 'ended') await connection.call((done) => connection.driver.ping(done));
      this.pinging = false;
    });
  }
}

function slotOf({ table }: EntityModel): number {
  return crc32(table) % FENCE_SLOTS;
}

function slotLock(
  slots: readonly number[],
  lock: string,
  entity: EntityModel | undefined,
): SqlStatement {
  return { text: `SELECT slot FROM ${FENCES} WHERE slot IN (${slots.join(', ')}) ${lock}`, entity };
}

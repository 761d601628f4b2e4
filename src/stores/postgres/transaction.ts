import { hasCode } from '../../errors/storeweave-error';
import type { EntityModel, Row } from '../../model/model';
import type { CallContext } from '../../query/reader';
import { quotedList, singleQuoted } from '../sql/dialect';
import type { SqlStatement } from '../sql/runner';
import { SqlTransaction } from '../sql/sql-transaction';
import { evictions, writableColumns, writeStatements } from '../sql/writes';
import { commitUnknown, conflict, storeUnavailable } from '../store-errors';
import type { Branch, Write } from '../transaction';
import { branchId, endPrepared } from './branches';
import { tableOf } from './catalog';
import { CopyText } from './copy-text';
import { streamInTransaction } from './cursor';
import type { PostgresDatabase } from './database';
import type { PostgresDialect } from './dialect';
import { connectionError, sqlState } from './errors';
import type { PostgresResult, PostgresStatement } from './exchange';
import type { Lease } from './pools';

const IDLE_TIMEOUT = '25P03';
/** A connection that responded within this time is assumed to be alive. */
const FRESH_MS = 100;
const MAX_WRITES_WITH_COMMIT = 500;

export class PostgresTransaction extends SqlTransaction {
  readonly preparable = true;
  /** Whether `BEGIN` has been sent. It goes out with the first statement. */
  private begun = false;
  private preparedId: string | undefined;
  private prepareConfirmed = false;
  private pinging = false;

  constructor(
    private readonly database: PostgresDatabase,
    private readonly lease: Lease,
    private readonly knownDialect: PostgresDialect,
    context: CallContext,
  ) {
    super(context);
    lease.connection.onTick = () => this.keepAlive();
  }

  dialect(): PostgresDialect {
    return this.knownDialect;
  }

  stream(statement: SqlStatement, context: CallContext): AsyncIterable<unknown[][]> {
    return streamInTransaction(this, statement, context);
  }

  /**
   * Sends one `COPY` for each batch, so that the connection is free while the source produces rows.
   * The next batch is encoded while the last is being sent.
   */
  override async bulkInsert(
    entity: EntityModel,
    batches: AsyncIterable<readonly Row[]>,
  ): Promise<void> {
    const dialect = this.knownDialect;
    if (dialect.catalog.table(entity)?.takesCopy === false) {
      return super.bulkInsert(entity, batches);
    }
    const columns = writableColumns(dialect, entity);
    const encoder = new CopyText(
      columns,
      columns.map((column) => dialect.codec(column)),
    );
    const text = `COPY ${tableOf(entity)} (${quotedList(columns.map(({ name }) => name))}) FROM STDIN`;
    let previous = Promise.resolve();
    for await (const rows of batches) {
      if (rows.length === 0) continue;
      const copy: PostgresStatement = {
        text,
        entity,
        writes: 'insert',
        copy: encoder.encode(rows),
      };
      const statements = [...evictions(dialect, entity, rows), copy];
      await previous;
      previous = this.change(() => statements);
      previous.catch(() => undefined);
    }
    await previous;
  }

  async fence(entity: EntityModel, writing: boolean): Promise<void> {
    await this.run(
      [
        {
          text: `LOCK TABLE ${tableOf(entity)} IN ${writing ? 'SHARE ROW EXCLUSIVE' : 'SHARE'} MODE`,
          entity,
        },
      ],
      this.context,
    );
  }

  raw(statement: string, parameters: readonly unknown[]): Promise<Row[]> {
    return this.whileOpen(async () => {
      if (!this.begun) await this.send([], this.context);
      return this.database.sendRaw(this.lease.connection, statement, parameters, this.context);
    });
  }

  prepare(branch: Branch): Promise<void> {
    return this.whileOpen(async () => {
      const id = branchId(branch, this.database.settings.name);
      // The state changes first, because `rollback` must look for the prepared transaction even if
      // the response is lost.
      this.preparedId = id;
      this.state = 'prepared';
      try {
        await this.finish(`PREPARE TRANSACTION ${singleQuoted(id)}`, 'PREPARE TRANSACTION');
        this.prepareConfirmed = true;
      } finally {
        this.lease.release();
      }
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
      const { connection, release } = this.lease;
      const wasLost = connection.lost !== undefined;
      this.state = 'ended';
      try {
        if (this.begun) await this.finish('COMMIT', 'COMMIT');
      } catch (error) {
        const unknown =
          !wasLost && connection.lost !== undefined && sqlState(error) !== IDLE_TIMEOUT;
        throw unknown ? commitUnknown(this.database.settings.name, error) : error;
      } finally {
        release();
      }
    });
  }

  /**
   * Sends the inserts and `COMMIT` in one round trip if the connection was used very recently. On a
   * dead connection that would leave the outcome unknown, whereas inserts sent alone fail safely.
   */
  async commitInserts(writes: readonly Write[], lockTimeoutMs?: number): Promise<void> {
    const { connection } = this.lease;
    const isFresh = !connection.lost && performance.now() - connection.lastUsedAt < FRESH_MS;
    const build = (): SqlStatement[] => [
      ...(lockTimeoutMs === undefined
        ? []
        : [{ text: `SET LOCAL lock_timeout = ${lockTimeoutMs}` }]),
      ...writeStatements(this.knownDialect, writes),
    ];
    if (isFresh && writes.length <= MAX_WRITES_WITH_COMMIT) {
      return this.whileOpen(() => this.sendWithCommit(build()));
    }
    await this.change(build);
    await this.commit();
  }

  rollback(): Promise<void> {
    return this.mutex.run(() => this.undo());
  }

  abandon(): Promise<void> {
    return this.mutex.run(async () => {
      if (this.state === 'open') await this.undo().catch(() => undefined);
      this.state = 'ended';
    });
  }

  protected async send(
    statements: readonly PostgresStatement[],
    context: CallContext,
  ): Promise<PostgresResult[]> {
    const { database, lease } = this;
    if (this.begun) return database.send(lease.connection, statements, context);
    context.signal?.throwIfAborted();
    this.begun = true;
    const settings = database.location.pooler
      ? database.pools.timeouts.map((setting) => `SET LOCAL ${setting}`)
      : [];
    const begin = ['BEGIN ISOLATION LEVEL READ COMMITTED', ...settings].map((text) => ({ text }));
    return (await database.send(lease.connection, [...begin, ...statements], context)).slice(
      begin.length,
    );
  }

  private async sendWithCommit(statements: readonly SqlStatement[]): Promise<void> {
    const { connection, release } = this.lease;
    try {
      await this.send([...statements, { text: 'COMMIT' }], {
        onStatement: this.context.onStatement,
      });
    } catch (error) {
      const unknown = connection.lost !== undefined;
      await this.undo().catch(() => undefined);
      throw unknown ? commitUnknown(this.database.settings.name, error) : error;
    }
    this.state = 'ended';
    release();
  }

  /**
   * Ends the transaction and checks the command tag. If the transaction had already failed,
   * PostgreSQL responds with the tag `ROLLBACK` and no error.
   */
  private async finish(text: string, tag: string): Promise<void> {
    const [result] = await this.send([{ text, once: text !== tag }], {
      onStatement: this.context.onStatement,
    });
    if (result?.tag !== tag) {
      throw storeUnavailable(
        this.database.settings.name,
        'it rolled the transaction back after an earlier error',
      );
    }
  }

  private async undo(): Promise<void> {
    if (this.state === 'ended') return;
    if (this.state === 'prepared') return this.settle(false);
    this.state = 'ended';
    const { connection, release } = this.lease;
    try {
      if (this.begun) {
        await this.send([{ text: 'ROLLBACK' }], { onStatement: this.context.onStatement });
      }
    } catch (error) {
      connection.destroy(error as Error);
      throw hasCode(error, 'STORE_UNAVAILABLE')
        ? error
        : connectionError(error, this.database.settings.name);
    } finally {
      release();
    }
  }

  private async settle(commit: boolean): Promise<void> {
    const { database, context } = this;
    this.state = 'ended';
    try {
      if (
        !(await endPrepared(
          database,
          this.preparedId as string,
          commit,
          { onStatement: context.onStatement },
          'brief',
        ))
      ) {
        throw conflict();
      }
    } catch (error) {
      throw commit ? commitUnknown(database.settings.name, error) : error;
    }
  }

  /**
   * Pings a quiet transaction. PostgreSQL ends one that is idle for `leaseMs`, which should happen
   * only if this server is stuck.
   */
  private keepAlive(): void {
    const { connection } = this.lease;
    const quietMs = performance.now() - connection.lastUsedAt;
    if (
      !this.begun ||
      this.pinging ||
      connection.sentAt !== undefined ||
      quietMs < this.database.settings.leaseMs / 5
    ) {
      return;
    }
    this.pinging = true;
    void this.mutex.run(async () => {
      if (this.state === 'open') await connection.exchange([{ text: 'SELECT 1' }]);
      this.pinging = false;
    });
  }
}

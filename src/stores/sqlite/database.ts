import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type Driver from 'better-sqlite3';
import type { Row } from '../../model/model';
import type { CallContext } from '../../query/reader';
import type {
  EmbeddedDatabase,
  WritePurpose,
  WriteSession,
} from '../sql/embedded/embedded-database';
import { parseFileUrl, type FileLocation } from '../sql/embedded/file-url';
import { makeFile } from '../sql/embedded/make-file';
import { pause } from '../sql/embedded/write-lock';
import { reportRoundTrip, type SqlResult, type SqlStatement } from '../sql/runner';
import { readOnlyStore } from '../sql/sql-errors';
import type { StoreLocation, StoreSettings } from '../store';
import { storeUnavailable } from '../store-errors';
import { canStartChildren } from './child/child-connection';
import { ChildSession, MAX_RAW_BYTES } from './child/child-session';
import { ChildPool } from './child/pool';
import { Connection, rawParameter } from './connection';
import { batchesOf, type CursorBatch, type CursorRequest } from './cursor';
import { DeferredKeys } from './deferred-keys';
import type { SqliteDialect } from './dialect';
import { isBusy, portableError } from './errors';
import type { ReadPlan } from './read-plans';
import type { SessionSettings } from './session';
import { isTurnUsedUp, TIME_SLICE_MS, withinTimeSlice } from './time-slice';
import { WriteConnection } from './write-connection';

const DEFAULT_POOL_SIZE = 8;
const BUNDLED =
  'Slow SQLite statements run on the main thread and cannot be stopped, because Storeweave is bundled. ' +
  'Mark the package as external.';

interface Children {
  readonly readers: ChildPool;
  readonly writers: ChildPool;
}

/**
 * A database file and its connections. Reads use a separate connection, so they never see
 * uncommitted writes.
 */
export class SqliteDatabase implements EmbeddedDatabase {
  settings!: StoreSettings;
  readonly location: FileLocation;
  private reader: Connection | undefined;
  private writer: WriteConnection | undefined;
  private pools: Children | null | undefined;
  private temporaryFolder: string | undefined;
  private closed = false;
  private readonly deferredKeys = new DeferredKeys();

  constructor(private readonly given: StoreLocation) {
    this.location = parseFileUrl(given);
  }

  open(settings: StoreSettings): void {
    this.settings = settings;
  }

  /** `:memory:` is a temporary file, because an in-memory database can have only one connection. */
  get path(): string {
    if (this.location.path !== undefined) return this.location.path;
    this.temporaryFolder ??= mkdtempSync(join(tmpdir(), 'storeweave-'));
    return join(this.temporaryFolder, 'memory.db');
  }

  get exists(): boolean {
    return this.location.path === undefined || existsSync(this.location.path);
  }

  create(): void {
    const { name } = this.settings;
    if (!this.exists) {
      makeFile(name, this.location, () => new Connection(this.path, {}, name).close());
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    // The children go first, because the last connection to close checkpoints the WAL, and a killed
    // child would not.
    if (this.pools) await Promise.all([this.pools.readers.close(), this.pools.writers.close()]);
    this.reader?.close();
    this.writer?.close();
    this.reader = undefined;
    this.writer = undefined;
    if (this.temporaryFolder) rmSync(this.temporaryFolder, { recursive: true, force: true });
  }

  dialect(): Promise<SqliteDialect> {
    return this.reading((connection) => connection.dialect());
  }

  async hasTable(name: string): Promise<boolean> {
    return this.exists && this.reading((connection) => connection.hasTable(name));
  }

  async run(statements: readonly SqlStatement[], context: CallContext): Promise<SqlResult[]> {
    const results: SqlResult[] = [];
    for (const statement of statements) {
      results.push(await this.reading((reader) => this.read(reader, statement, context)));
    }
    return results;
  }

  rawQuery(
    text: string,
    parameters: readonly unknown[],
    context: CallContext,
  ): Promise<Row[] | undefined> {
    const { signal } = context;
    return this.reading(async (reader) => {
      const pool = signal && this.children()?.readers;
      if (!pool) return reader.onlyReads(text) ? reader.raw(text, parameters, context) : undefined;
      const startedAt = performance.now();
      const values = parameters.map(rawParameter);
      const rows = await pool.use(signal, (child) =>
        child.call('rawQuery', [text, values, MAX_RAW_BYTES], { signal }),
      );
      if (rows) reportRoundTrip(context, this.settings.name, [{ text }], startedAt);
      return rows;
    });
  }

  /**
   * Runs a read, retrying while the file is busy. That happens only while another process recovers
   * the WAL, or writes to a file that is not in WAL mode.
   */
  async reading<T>(work: (connection: Connection) => T | Promise<T>): Promise<T> {
    let deadline: number | undefined;
    for (let attempt = 0; ; attempt++) {
      try {
        this.reader ??= this.connect();
        return await work(this.reader);
      } catch (error) {
        if (!isBusy(error) && !isBusy((error as Error | undefined)?.cause)) {
          throw portableError(error, this.settings.name);
        }
      }
      deadline ??= performance.now() + this.settings.lockTimeoutMs;
      await pause(attempt, deadline);
    }
  }

  async *stream(statement: SqlStatement, context: CallContext): AsyncIterable<unknown[][]> {
    const { text, values = [] } = statement;
    const startedAt = performance.now();
    try {
      for await (const { rows } of this.cursor({ text, values }, context.signal)) {
        if (rows.length > 0) yield rows;
      }
    } catch (error) {
      throw portableError(error, this.settings.name, statement);
    } finally {
      reportRoundTrip(context, this.settings.name, [statement], startedAt);
    }
  }

  /** Throws the driver's own errors. */
  async *cursor(
    request: CursorRequest,
    signal: AbortSignal | undefined,
  ): AsyncGenerator<CursorBatch> {
    const mayBeSlow = await this.reading(
      (reader) => request.isForeign || !reader.readPlans().isPlainScan(request),
    );
    const pool = signal && mayBeSlow && this.children()?.readers;
    if (pool) return yield* pool.cursor(request, signal);
    for (const batch of batchesOf(() => this.connect(request.isForeign), request)) {
      yield batch;
      if (batch.isLast) return;
      await nextTurn();
      signal?.throwIfAborted();
    }
  }

  /**
   * A transaction with a signal stays open while a resolver runs and may be given any statement, so
   * it runs in a child process that can be killed. One without belongs to a script, or to a commit
   * that writes by key, and runs on the main thread.
   */
  tryBegin(
    purpose: WritePurpose,
    signal?: AbortSignal,
  ): WriteSession | undefined | Promise<WriteSession | undefined> {
    const { name } = this.settings;
    if (this.location.readOnly) throw readOnlyStore(name);
    const pool = signal && purpose === 'write' && this.children()?.writers;
    if (pool) return this.beginInChild(pool, signal);
    if (this.closed) throw storeUnavailable(name, 'it was closed');
    this.writer ??= new WriteConnection(() => this.connect(), this.sessionSettings());
    const session = this.writer.tryBegin(purpose);
    if (session && purpose === 'write') session.committedReads = this;
    return session;
  }

  /**
   * A read starts on the main thread, where it is quickest, and starts again in a child if it turns
   * out to be slow.
   */
  private async read(
    reader: Connection,
    statement: SqlStatement,
    context: CallContext,
  ): Promise<SqlResult> {
    const plan = statement.entity && reader.readPlans().of(statement);
    if (plan?.text && !plan.isSlow) {
      const result = await this.tryOnMainThread(statement, plan, context);
      if (result) return result;
    }
    const pool = plan && this.children()?.readers;
    if (!pool) return reader.run([statement], context)[0] as SqlResult;
    return pool.use(context.signal, async (child) => {
      const startedAt = performance.now();
      const [result] = await child.run([statement], context);
      plan.isSlow = performance.now() - startedAt > TIME_SLICE_MS / 2;
      return result as SqlResult;
    });
  }

  private async tryOnMainThread(
    statement: SqlStatement,
    plan: ReadPlan,
    context: CallContext,
  ): Promise<SqlResult | undefined> {
    while (isTurnUsedUp()) await nextTurn();
    context.signal?.throwIfAborted();
    // The same statement may have turned out slow for another caller meanwhile.
    if (plan.isSlow) return undefined;
    this.reader ??= this.connect();
    const { reader } = this;
    const startedAt = performance.now();
    let hasOverrun = false;
    try {
      const results = withinTimeSlice(() =>
        reader.run([{ ...statement, text: plan.text as string }], {}),
      );
      hasOverrun = results === undefined;
      plan.isSlow = performance.now() - startedAt > TIME_SLICE_MS;
      return results?.[0];
    } finally {
      if (!hasOverrun) reportRoundTrip(context, this.settings.name, [statement], startedAt);
    }
  }

  private async beginInChild(
    pool: ChildPool,
    signal: AbortSignal,
  ): Promise<ChildSession | undefined> {
    await this.dialect();
    const lease = await pool.take('held', signal);
    try {
      if (await lease.child.call('begin', [])) {
        return new ChildSession(lease, await this.dialect(), this.settings.name);
      }
    } catch (error) {
      await lease.child.kill();
      lease.release();
      throw error;
    }
    lease.release();
    return undefined;
  }

  /**
   * Returns the pools of child processes, or `undefined` if none can be started. The writer has its
   * own pool, so that slow reads cannot block writes.
   */
  private children(): Children | undefined {
    const { name, leaseMs, logger } = this.settings;
    if (this.closed) throw storeUnavailable(name, 'it was closed');
    if (this.pools !== undefined) return this.pools ?? undefined;
    if (!canStartChildren()) {
      this.pools = null;
      logger.warn({ store: name }, BUNDLED);
      return undefined;
    }
    // A function among the driver's options cannot be sent to another process.
    const options = { ...this.driverOptions(), verbose: undefined };
    const settings = { ...this.sessionSettings(), path: this.path, options };
    this.pools = {
      readers: new ChildPool(settings, this.given.poolSize ?? DEFAULT_POOL_SIZE, leaseMs),
      writers: new ChildPool(settings, 1, leaseMs),
    };
    return this.pools;
  }

  deferredViolations(session: WriteSession): Promise<string[]> {
    return this.deferredKeys.violations(session, this.settings.entities);
  }

  private sessionSettings(): SessionSettings {
    return { name: this.settings.name, isTemporary: this.location.path === undefined };
  }

  private driverOptions(readOnly = false): Driver.Options {
    const isFile = this.location.path !== undefined;
    return {
      ...this.given.driver,
      readonly: readOnly || (isFile && this.location.readOnly),
      fileMustExist: isFile,
    };
  }

  private connect(readOnly = false): Connection {
    const { name } = this.settings;
    if (this.closed) throw storeUnavailable(name, 'it was closed');
    if (!this.exists) throw storeUnavailable(name, 'its file does not exist');
    return new Connection(this.path, this.driverOptions(readOnly), name);
  }
}

import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Row } from '../../model/model';
import type { CallContext } from '../../query/reader';
import type { EmbeddedDatabase, WritePurpose } from '../sql/embedded/embedded-database';
import { parseFileUrl, type FileLocation } from '../sql/embedded/file-url';
import { makeFile } from '../sql/embedded/make-file';
import { pause } from '../sql/embedded/write-lock';
import { reportRoundTrip, STREAM_BATCH, type SqlResult, type SqlStatement } from '../sql/runner';
import { readOnlyStore } from '../sql/sql-errors';
import type { StoreLocation, StoreSettings } from '../store';
import { storeUnavailable } from '../store-errors';
import { Connection } from './connection';
import type { SqliteDialect } from './dialect';
import { isBusy, portableError } from './errors';
import { SqliteSession } from './session';

/** A file and the handles on it. Reads have a handle of their own, so they never see an open transaction. */
export class SqliteDatabase implements EmbeddedDatabase {
  settings!: StoreSettings;
  readonly location: FileLocation;
  private reader: Connection | undefined;
  private writer: { readonly connection: Connection; purpose?: WritePurpose } | undefined;
  private temporaryFolder: string | undefined;
  private closed = false;

  constructor(private readonly given: StoreLocation) {
    this.location = parseFileUrl(given);
  }

  open(settings: StoreSettings): void {
    this.settings = settings;
  }

  /** `:memory:` is a temporary file, because one in memory could have only one handle. */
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
    if (!this.exists) makeFile(name, this.location, () => new Connection(this.path, {}, name).close());
  }

  close(): Promise<void> {
    this.closed = true;
    this.reader?.close();
    this.writer?.connection.close();
    this.reader = this.writer = undefined;
    if (this.temporaryFolder) rmSync(this.temporaryFolder, { recursive: true, force: true });
    return Promise.resolve();
  }

  dialect(): Promise<SqliteDialect> {
    return this.reading((connection) => connection.dialect());
  }

  async hasTable(name: string): Promise<boolean> {
    return this.exists && this.reading((connection) => connection.hasTable(name));
  }

  run(statements: readonly SqlStatement[], context: CallContext): Promise<SqlResult[]> {
    return this.reading((connection) => connection.run(statements, context));
  }

  rawQuery(text: string, parameters: readonly unknown[], context: CallContext): Promise<Row[] | undefined> {
    return this.reading((reader) => (reader.onlyReads(text) ? reader.raw(text, parameters, context) : undefined));
  }

  /** Readers are held up only while another process recovers the log, or writes a file that has none. */
  async reading<T>(work: (connection: Connection) => T): Promise<T> {
    let deadline: number | undefined;
    for (let attempt = 0; ; attempt++) {
      try {
        return work((this.reader ??= this.connect()));
      } catch (error) {
        if (!isBusy(error) && !isBusy((error as Error | undefined)?.cause))
          throw portableError(error, this.settings.name);
      }
      await pause(attempt, (deadline ??= performance.now() + this.settings.lockTimeoutMs));
    }
  }

  /** On a handle of its own, since an open cursor would hold every other read at its snapshot. */
  async *stream(statement: SqlStatement, context: CallContext): AsyncIterable<unknown[][]> {
    const connection = await this.reading(() => this.connect());
    const startedAt = performance.now();
    try {
      let batch: unknown[][] = [];
      for (const row of connection.driver
        .prepare(statement.text)
        .raw()
        .iterate(statement.values ?? [])) {
        if (batch.push(row as unknown[]) < STREAM_BATCH) continue;
        yield batch;
        batch = [];
        await nextTurn();
        context.signal?.throwIfAborted();
      }
      if (batch.length > 0) yield batch;
    } catch (error) {
      throw portableError(error, this.settings.name, statement);
    } finally {
      connection.close();
      reportRoundTrip(context, this.settings.name, [statement], startedAt);
    }
  }

  tryBegin(purpose: WritePurpose): SqliteSession | undefined {
    if (this.location.readOnly) throw readOnlyStore(this.settings.name);
    try {
      const writer = (this.writer ??= { connection: this.connect() });
      const { driver } = writer.connection;
      // Only a first write turns the log on, so that looking at a file leaves it as it was.
      if (writer.purpose === undefined) driver.pragma('journal_mode = WAL');
      if (writer.purpose !== purpose) {
        const syncing = this.location.path === undefined ? 'OFF' : purpose === 'lazy' ? 'NORMAL' : 'FULL';
        driver.pragma(`synchronous = ${syncing}`);
        // Rebuilding a table drops it, which must not count as deleting its rows. Setting this expires statements.
        if (writer.purpose === undefined || [writer.purpose, purpose].includes('structure')) {
          driver.pragma(`foreign_keys = ${purpose === 'structure' ? 'OFF' : 'ON'}`);
        }
        writer.purpose = purpose;
      }
      return new SqliteSession(writer.connection, this.settings);
    } catch (error) {
      if (isBusy(error)) return undefined;
      throw portableError(error, this.settings.name);
    }
  }

  connect(readOnly = false): Connection {
    const { name } = this.settings;
    if (this.closed) throw storeUnavailable(name, 'it was closed');
    if (!this.exists) throw storeUnavailable(name, 'its file does not exist');
    const isFile = this.location.path !== undefined;
    return new Connection(
      this.path,
      { ...this.given.driver, readonly: readOnly || (isFile && this.location.readOnly), fileMustExist: isFile },
      name,
    );
  }
}

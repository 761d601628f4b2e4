import { existsSync } from 'node:fs';
import type { Row } from '../../model/model';
import type { CallContext } from '../../query/reader';
import type { EmbeddedDatabase } from '../sql/embedded/embedded-database';
import { parseFileUrl, type FileLocation } from '../sql/embedded/file-url';
import { makeFile } from '../sql/embedded/make-file';
import type { SqlResult, SqlStatement } from '../sql/runner';
import { readOnlyStore } from '../sql/sql-errors';
import type { StoreLocation, StoreSettings } from '../store';
import { storeUnavailable } from '../store-errors';
import { Connection } from './connection';
import type { DuckdbDialect } from './dialect';
import { openingError } from './errors';
import { openFile, type FileHandle, type OpenFile } from './files';
import { inReadSlot } from './read-slots';
import { DuckdbSession } from './session';

const IDLE_CONNECTIONS = 8;

/**
 * One store's use of a file. Every read has a connection to itself, so it never sees an open
 * transaction.
 */
export class DuckdbDatabase implements EmbeddedDatabase {
  settings!: StoreSettings;
  readonly location: FileLocation;
  private handle: Promise<FileHandle> | undefined;
  private readonly connections = new Set<Connection>();
  private readonly idle: Connection[] = [];
  private readonly connecting = new Set<Promise<unknown>>();
  private session: DuckdbSession | undefined;
  private closed = false;

  constructor(private readonly given: StoreLocation) {
    this.location = parseFileUrl(given);
  }

  open(settings: StoreSettings): void {
    this.settings = settings;
  }

  get exists(): boolean {
    return this.location.path === undefined || existsSync(this.location.path);
  }

  async create(): Promise<void> {
    if (!this.exists) makeFile(this.settings.name, this.location);
    await this.file(true);
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    const handle = await this.handle?.catch(() => undefined);
    await Promise.allSettled(this.connecting);
    await Promise.all([...this.connections].map((connection) => connection.close()));
    await this.session?.rollback();
    handle?.release();
  }

  async dialect(): Promise<DuckdbDialect> {
    const file = await this.file();
    file.dialect ??= this.reading((connection) => connection.loadDialect());
    const loading = file.dialect;
    try {
      return await loading;
    } catch (error) {
      if (file.dialect === loading) file.dialect = undefined;
      throw error;
    }
  }

  async hasTable(name: string): Promise<boolean> {
    return this.exists && (await this.dialect()).catalog.columns({ name }) !== undefined;
  }

  run(statements: readonly SqlStatement[], context: CallContext): Promise<SqlResult[]> {
    return inReadSlot(context, (slotted) =>
      this.reading((reader) => reader.run(statements, slotted, false)),
    );
  }

  rawQuery(
    text: string,
    parameters: readonly unknown[],
    context: CallContext,
  ): Promise<Row[] | undefined> {
    return inReadSlot(context, (slotted) =>
      this.reading(async (reader) =>
        (await reader.onlyReads(text)) ? reader.raw(text, parameters, slotted) : undefined,
      ),
    );
  }

  async reading<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    const connection = await this.take();
    try {
      return await work(connection);
    } finally {
      await this.checkIn(connection, true);
    }
  }

  /** Closing the connection is what ends a query that was not read to its end. */
  async *stream(statement: SqlStatement, context: CallContext): AsyncIterable<unknown[][]> {
    const connection = await this.take();
    try {
      yield* connection.stream(statement, context);
    } finally {
      await this.checkIn(connection, false);
    }
  }

  async tryBegin(): Promise<DuckdbSession | undefined> {
    const { name } = this.settings;
    if (this.location.readOnly) throw readOnlyStore(name);
    const file = await this.file();
    if (file.readOnly) {
      throw storeUnavailable(name, 'this process already has its file open with mode=ro');
    }
    if (file.writing) return undefined;
    file.writing = true;
    let connection: Connection | undefined;
    const release = async (reusable: boolean): Promise<void> => {
      if (connection) await this.checkIn(connection, reusable);
      this.session = undefined;
      file.writing = false;
    };
    try {
      const dialect = await this.dialect();
      connection = await this.take();
      await connection.run([{ text: 'BEGIN' }], {}, true);
      this.session = new DuckdbSession(connection, file, dialect, name, release);
      return this.session;
    } catch (error) {
      await release(false);
      throw error;
    }
  }

  private async file(creating = false): Promise<OpenFile> {
    const { name } = this.settings;
    if (this.closed) throw storeUnavailable(name, 'it was closed');
    if (!this.handle && !creating && !this.exists) {
      throw storeUnavailable(name, 'its file does not exist');
    }
    this.handle ??= openFile(this.location.path, this.location.readOnly, this.given.driver);
    const opening = this.handle;
    try {
      return (await opening).file;
    } catch (error) {
      if (this.handle === opening) this.handle = undefined;
      throw openingError(error, name);
    }
  }

  async take(): Promise<Connection> {
    const { instance } = await this.file();
    if (this.closed) throw storeUnavailable(this.settings.name, 'it was closed');
    const idle = this.idle.pop();
    if (idle) return idle;
    const connecting = Connection.to(instance, this.settings.name).then((connection) => {
      this.connections.add(connection);
      return connection;
    });
    this.connecting.add(connecting);
    try {
      return await connecting;
    } catch (error) {
      throw openingError(error, this.settings.name);
    } finally {
      this.connecting.delete(connecting);
    }
  }

  async checkIn(connection: Connection, reusable: boolean): Promise<void> {
    if (reusable && this.idle.length < IDLE_CONNECTIONS) return void this.idle.push(connection);
    this.connections.delete(connection);
    await connection.close();
  }
}

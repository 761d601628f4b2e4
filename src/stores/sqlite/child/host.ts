import type { Row } from '../../../model/model';
import type { SqlResult, SqlStatement } from '../../sql/runner';
import { storeUnavailable } from '../../store-errors';
import { Connection } from '../connection';
import { batchesOf, type CursorBatch, type CursorRequest } from '../cursor';
import type { SqliteSession } from '../session';
import { WriteConnection } from '../write-connection';
import { toSentError, type ChildSettings, type SentError } from './protocol';

export type SentStatement = Pick<SqlStatement, 'text' | 'values' | 'maxBytes'>;

/** The methods that a child process runs for its parent. */
export class Host {
  private readonly writer: WriteConnection;
  private reader: Connection | undefined;
  private session: SqliteSession | undefined;
  private cursor: Generator<CursorBatch, void> | undefined;

  constructor(private readonly settings: ChildSettings) {
    this.writer = new WriteConnection(() => this.connect(), settings);
  }

  /**
   * Stops at the first error. The parent translates it, since only the parent knows each
   * statement's entity.
   */
  run(statements: readonly SentStatement[]): { results: SqlResult[]; error?: SentError } {
    const results: SqlResult[] = [];
    try {
      const connection = this.session?.open() ?? this.readConnection();
      for (const { text, values, maxBytes } of statements) {
        results.push(connection.execute(text, values, maxBytes));
      }
      return { results };
    } catch (error) {
      return { results, error: toSentError(error) };
    }
  }

  rawQuery(text: string, parameters: readonly unknown[], maxBytes: number): Row[] | undefined {
    const reader = this.readConnection();
    return reader.onlyReads(text) ? reader.raw(text, parameters, {}, maxBytes) : undefined;
  }

  openCursor(request: CursorRequest): CursorBatch {
    this.cursor = batchesOf(() => this.connect(request.isForeign), request);
    return this.nextBatch();
  }

  nextBatch(): CursorBatch {
    return this.cursor?.next().value as CursorBatch;
  }

  closeCursor(): void {
    this.cursor?.return();
  }

  /** Returns whether a transaction was begun. Until it ends, statements run inside it. */
  begin(): boolean {
    this.session = this.writer.tryBegin('write');
    return this.session !== undefined;
  }

  raw(
    text: string,
    parameters: readonly unknown[],
    maxBytes: number,
  ): { rows: Row[]; wrote: boolean } {
    return this.transaction().raw(text, parameters, {}, maxBytes);
  }

  hasTable(name: string): boolean {
    return this.transaction().hasTable(name);
  }

  undo(): void {
    this.transaction().undo();
  }

  commit(): void {
    this.transaction().commit({});
    this.session = undefined;
  }

  rollback(): void {
    this.session?.rollback();
    this.session = undefined;
  }

  private transaction(): SqliteSession {
    if (!this.session) throw storeUnavailable(this.settings.name, 'its transaction was ended');
    return this.session;
  }

  private readConnection(): Connection {
    return (this.reader ??= this.connect());
  }

  private connect(readOnly = false): Connection {
    const { path, options, name } = this.settings;
    return new Connection(path, readOnly ? { ...options, readonly: true } : options, name);
  }
}

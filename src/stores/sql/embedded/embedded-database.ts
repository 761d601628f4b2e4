import type { EntityModel, Row } from '../../../model/model';
import type { CallContext } from '../../../query/reader';
import type { StoreSettings } from '../../store';
import type { SqlDialect } from '../dialect';
import type { SqlResult, SqlRunner, SqlStatement } from '../runner';
import type { FileLocation } from './file-url';

type Awaitable<T> = T | Promise<T>;

export type WritePurpose = 'write' | 'lazy' | 'structure';

/** The one open write transaction of a database file. Parameters are null, text, numbers, booleans, bigints or bytes. */
export interface WriteSession {
  dialect(): SqlDialect;
  run(statements: readonly SqlStatement[], context: CallContext): Awaitable<SqlResult[]>;
  raw(
    statement: string,
    parameters: readonly unknown[],
    context: CallContext,
  ): Awaitable<{ rows: Row[]; wrote: boolean }>;
  hasTable(name: string): Awaitable<boolean>;
  /** Inserts whole rows by a faster path than statements. Resolves to false when the table has none. */
  append?(entity: EntityModel, rows: readonly Row[], context: CallContext): Promise<boolean>;
  /** Takes back everything so far, and goes on without letting another writer in. */
  undo(): Awaitable<void>;
  /** If it throws, the transaction is still to be rolled back. */
  commit(context: CallContext): Awaitable<void>;
  /** Does nothing once ended. */
  rollback(): Awaitable<void>;
}

/** A database in a file, with one writer at a time and no prepared transactions of its own. */
export interface EmbeddedDatabase extends SqlRunner {
  readonly settings: StoreSettings;
  readonly location: FileLocation;
  open(settings: StoreSettings): void;
  close(): Promise<void>;
  /**
   * Begins a write transaction, or gives `undefined` at once while another process has one. The caller keeps this
   * process to one at a time. A `lazy` one need not reach the disk before the next that is not. A
   * `signal` says that its statements may have to be stopped.
   */
  tryBegin(purpose: WritePurpose, signal?: AbortSignal): Awaitable<WriteSession | undefined>;
  /** Names each row that breaks a deferred constraint which the model does not describe. */
  deferredViolations?(session: WriteSession): Promise<string[]>;
  /** Runs a raw statement without the write lock. Resolves to `undefined`, having run nothing, unless it only reads. */
  rawQuery(statement: string, parameters: readonly unknown[], context: CallContext): Promise<Row[] | undefined>;
  hasTable(name: string): Awaitable<boolean>;
}

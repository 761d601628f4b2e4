import type { EntityModel, Row } from '../../../model/model';
import type { CallContext } from '../../../query/reader';
import type { StoreSettings } from '../../store';
import type { SqlDialect } from '../dialect';
import type { SqlResult, SqlRunner, SqlStatement } from '../runner';
import type { FileLocation } from './file-url';

type Awaitable<T> = T | Promise<T>;

export type WritePurpose = 'write' | 'lazy' | 'structure';

/**
 * The one open write transaction of a database file. Parameters are null, text, numbers, booleans,
 * bigints or bytes.
 */
export interface WriteSession {
  dialect(): SqlDialect;
  run(statements: readonly SqlStatement[], context: CallContext): Awaitable<SqlResult[]>;
  raw(
    statement: string,
    parameters: readonly unknown[],
    context: CallContext,
  ): Awaitable<{ rows: Row[]; wrote: boolean }>;
  hasTable(name: string): Awaitable<boolean>;
  /**
   * Inserts whole rows by a faster path than statements. Returns false if it cannot for this table.
   */
  append?(entity: EntityModel, rows: readonly Row[], context: CallContext): Promise<boolean>;
  /** Rolls back all work so far, but keeps the write lock and stays open. */
  undo(): Awaitable<void>;
  /** If it throws, the caller must still call `rollback`. */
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
   * Begins a write transaction, or returns `undefined` at once if another process has one. The
   * caller must allow only one at a time in this process. A `lazy` transaction need not be durable
   * until the next one that is not lazy. A `signal` means that its statements may have to be
   * stopped.
   */
  tryBegin(purpose: WritePurpose, signal?: AbortSignal): Awaitable<WriteSession | undefined>;
  /** Names each row that breaks a deferred constraint which the model does not describe. */
  deferredViolations?(session: WriteSession): Promise<string[]>;
  /**
   * Runs a raw query without the write lock. If the statement writes, it runs nothing and returns
   * `undefined`.
   */
  rawQuery(
    statement: string,
    parameters: readonly unknown[],
    context: CallContext,
  ): Promise<Row[] | undefined>;
  hasTable(name: string): Awaitable<boolean>;
}

import type { EntityModel, Reference, Row } from '../model/model';
import type { Filter } from '../query/filter';
import type { CallContext, Reader } from '../query/reader';

/** One change to one row. */
export interface Write {
  readonly kind: 'insert' | 'update' | 'delete';
  readonly entity: EntityModel;
  /** The key as it is before this write. */
  readonly key: Row;
  /** Every column for an insert; the changed ones, which may include the key's, for an update; none for a delete. */
  readonly values: Row;
  /** Values that the row must still have. If it has others, or is gone, an update or delete is a `CONFLICT`. */
  readonly expected: Row;
}

/** A prepared transaction, named so that any process can find out its fate. */
export interface Branch {
  /** 32 hexadecimal digits. */
  readonly unit: string;
  /** The deciding store's name: at most 48 letters, digits, hyphens and underscores. */
  readonly decider: string;
}

/** @internal A statement of a prepared transaction that the database no longer takes. */
export interface RefusedStatement {
  readonly table: string;
  readonly text: string;
  /** Its parameters, as JSON. */
  readonly values: string;
  readonly error: unknown;
}

export interface TransactionOptions extends CallContext {
  /** Take the connection from a small reserve, so that recovery cannot be starved by the units that wait for it. */
  readonly reserved?: boolean;
}

/**
 * A read-committed transaction. Calls may overlap, and then run in turn. It keeps itself alive while its process runs,
 * and the server ends it after a lease of silence. Lock time-outs and deadlocks are `CONFLICT`.
 * Its `read` honours `lock`, waiting for writers in flight (prepared ones too) and giving the latest committed rows.
 */
export interface Transaction extends Reader {
  /** In order. Throws `CONFLICT`, `UNIQUE_VIOLATION` or `REFERENCE_VIOLATION`, naming the entity and field. */
  write(writes: readonly Write[]): Promise<void>;
  /** Inserts whole rows by the fastest path, holding only one batch at a time. */
  bulkInsert(entity: EntityModel, batches: AsyncIterable<readonly Row[]>): Promise<void>;
  /** @internal In a store with `analytics`: deletes whichever rows match, and minds no reference. */
  deleteWhere?(entity: EntityModel, filter: Filter): Promise<void>;
  /**
   * After this, a locking read of the entity also waits for other transactions' inserts, which it could not see.
   * `writing` says that this transaction goes on to write the entity.
   */
  fence(entity: EntityModel, writing: boolean): Promise<void>;
  raw(statement: string, parameters: readonly unknown[]): Promise<Row[]>;
  /** False once it holds work that `prepare` could not make durable. */
  readonly preparable: boolean;
  /**
   * Makes the writes durable and certain to succeed, still unseen and still holding off conflicting writers, even if
   * this process dies. Then call `commit`, `rollback` or `abandon`.
   */
  prepare(branch: Branch): Promise<void>;
  /** Throws `COMMIT_UNKNOWN` when it may have taken effect. Any other code means that it did not. */
  commit(): Promise<void>;

  /** Always gives the connection back, and does nothing once ended. Throws if the transaction had been lost. */
  rollback(): Promise<void>;
  /** Lets go of a prepared transaction without settling it. */
  abandon(): Promise<void>;
}

/** How a store with transactions takes part in a commit. */
export interface TransactionWriter {
  readonly style: 'transactions';
  begin(options: TransactionOptions): Promise<Transaction>;
  /**
   * A whole transaction of inserts, with the errors of `write` and `commit`, for a store that has a quicker way. The
   * signal counts only until something has been sent.
   */
  commitInserts?(writes: readonly Write[], context: CallContext): Promise<void>;

  /** Whether the database itself refuses, at the latest on `prepare` or `commit`, to leave this reference dangling. */
  enforces(reference: Reference): boolean;
  /** Throws `SetupError`, naming the setting, when the server cannot prepare transactions. */
  assertCanPrepare(): Promise<void>;
  /** The prepared transactions of this database alone. */
  branches(): Promise<Branch[]>;
  /** Resolves to true once the branch is gone, whoever settled it, and to false while its owner still holds it. */
  settle(branch: Branch, commit: boolean): Promise<boolean>;
  /**
   * @internal For a store that commits a branch by running its statements again, which another program's writes can
   * make fail. With `commitOthers` the branch is committed without the refused ones; otherwise nothing changes.
   */
  refusedStatements?(branch: Branch, commitOthers: boolean): Promise<RefusedStatement[]>;
}

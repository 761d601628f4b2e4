import type { EntityModel, Reference, Row } from '../model/model';
import type { Filter } from '../query/filter';
import type { CallContext, Reader } from '../query/reader';

/** One change to one row, for a transaction to carry out. */
export interface Write {
  /** Whether the row is inserted, updated or deleted. */
  readonly kind: 'insert' | 'update' | 'delete';
  /** The entity that the row belongs to. */
  readonly entity: EntityModel;
  /** The row's key before this write. */
  readonly key: Row;
  /**
   * The values to write: every column for an insert, the changed columns for an update, which may
   * include the key's, and none for a delete.
   */
  readonly values: Row;
  /**
   * The values that the row must still have. If it has others, or is gone, an update or delete must
   * fail with `CONFLICT`.
   */
  readonly expected: Row;
}

/**
 * Identifies one store's prepared transaction in a two-phase commit, so that any server can find
 * out whether to commit it.
 */
export interface Branch {
  /** The id of the unit of work, as 32 hexadecimal digits. */
  readonly unit: string;
  /**
   * The name of the store that records whether the unit committed. It has at most 48 letters,
   * digits, hyphens and underscores.
   */
  readonly decider: string;
}

/** @internal A statement of a prepared transaction that the database no longer accepts. */
export interface RefusedStatement {
  readonly table: string;
  readonly text: string;
  /** Its parameters, as JSON. */
  readonly values: string;
  readonly error: unknown;
}

/** The options for beginning a transaction. */
export interface TransactionOptions extends CallContext {
  /**
   * Whether to take the connection from a small reserve. Recovery sets this, so that the requests
   * that are waiting for it cannot use up its connections.
   */
  readonly reserved?: boolean;
}

/**
 * An open transaction at the read committed level. Calls may overlap, and must then run in turn. It
 * must stay open while its server is alive, and the database must end it after `leaseMs` of
 * silence. Lock time-outs and deadlocks are `CONFLICT` errors.
 *
 * Its `read` honours the query's `lock`: it waits for other writers, including prepared ones, and
 * returns the latest committed rows.
 */
export interface Transaction extends Reader {
  /**
   * Carries out the writes in order.
   *
   * @throws A `CONFLICT`, `UNIQUE_VIOLATION` or `REFERENCE_VIOLATION` error that names the entity
   * and the field.
   */
  write(writes: readonly Write[]): Promise<void>;
  /**
   * Inserts whole rows in the fastest way that the database has, holding only one batch in memory
   * at a time.
   */
  bulkInsert(entity: EntityModel, batches: AsyncIterable<readonly Row[]>): Promise<void>;
  /**
   * @internal In a store with `analytics`, deletes the matching rows without checking references.
   */
  deleteWhere?(entity: EntityModel, filter: Filter): Promise<void>;
  /**
   * Makes later locking reads of the entity also wait for other transactions' uncommitted inserts,
   * which they could not otherwise see. `writing` says that this transaction will also write the
   * entity.
   */
  fence(entity: EntityModel, writing: boolean): Promise<void>;
  /** Runs a statement in the transaction with bound parameters, and returns its rows. */
  raw(statement: string, parameters: readonly unknown[]): Promise<Row[]>;
  /**
   * Whether `prepare` can be called. It becomes false once the transaction holds work that the
   * store could not make durable in that way.
   */
  readonly preparable: boolean;
  /**
   * Runs the first phase of a two-phase commit. Afterwards the writes must be durable and certain
   * to commit, yet stay invisible and keep conflicting writers out, even if this server dies.
   * `commit`, `rollback` or `abandon` follows.
   */
  prepare(branch: Branch): Promise<void>;
  /**
   * Commits the transaction, whether or not it was prepared.
   *
   * @throws A `COMMIT_UNKNOWN` error if the commit may have taken effect. Any other code means that
   * it did not.
   */
  commit(): Promise<void>;

  /**
   * Rolls the transaction back, and always releases its connection. It does nothing if the
   * transaction has ended, and throws if the transaction had been lost.
   */
  rollback(): Promise<void>;
  /**
   * Releases a prepared transaction without committing it or rolling it back, leaving it for
   * `settle`.
   */
  abandon(): Promise<void>;
}

/** The writer of a store that has transactions which can be prepared for a two-phase commit. */
export interface TransactionWriter {
  /** Tells this kind of writer from a `RecordWriter`. */
  readonly style: 'transactions';
  /** Opens a transaction. */
  begin(options: TransactionOptions): Promise<Transaction>;
  /**
   * Inserts rows and commits them in one call, for a store that can do so faster than with `begin`.
   * It throws the errors of `write` and `commit`. The signal may cancel it only until something has
   * been sent.
   */
  commitInserts?(writes: readonly Write[], context: CallContext): Promise<void>;

  /**
   * Returns whether the database itself rejects a write that breaks this reference, at the latest
   * on `prepare` or `commit`. If not, Storeweave checks the reference.
   */
  enforces(reference: Reference): boolean;
  /**
   * Checks that the database allows prepared transactions.
   *
   * @throws A `SetupError` that names the setting to change, if it does not.
   */
  assertCanPrepare(): Promise<void>;
  /**
   * Lists the prepared transactions of this database, and of no other on the same server, for
   * recovery.
   */
  branches(): Promise<Branch[]>;
  /**
   * Commits or rolls back a prepared transaction, which another server may have left.
   *
   * @returns True once the transaction is gone, whoever ended it, and false while its owner still
   * holds it.
   */
  settle(branch: Branch, commit: boolean): Promise<boolean>;
  /**
   * @internal For a store that commits a branch by running its statements again, which another
   * program's writes can make fail. With `commitOthers` the branch is committed without the refused
   * ones; otherwise nothing changes.
   */
  refusedStatements?(branch: Branch, commitOthers: boolean): Promise<RefusedStatement[]>;
}

import type { ColumnModel } from '../../../model/model';
import { arithmeticOf } from '../../../model/types/registry';
import type { StoreSettings } from '../../store';
import { memoized, SqlDialect, type ColumnCodec, type Selection, type Tuples } from '../dialect';
import type { SqlOperand } from '../operators';
import type { SqlParameters } from '../parameters';
import { standardCodec, type SqlTypes } from './sql-types';

/**
 * The statements of two-phase commit. An `id` has fewer than 140 letters, digits, colons, hyphens
 * and underscores, so it can be put between quotes as it is.
 */
export interface TwoPhaseStatements {
  /**
   * Prepares the connection's open transaction. Without `xa`, that must leave the connection free
   * for other work.
   */
  prepare(id: string): string | string[];
  /** Commits a prepared transaction, from any connection. */
  commit(id: string): string;
  /** Rolls a prepared transaction back, from any connection. */
  rollback(id: string): string;
  /**
   * Selects a row for each prepared transaction, with its id in the last column. Without `xa`, it
   * must leave out those of the server's other databases.
   */
  readonly list: string;
  /** Set this if a transaction needs its id when it begins, as with `XA START`. */
  readonly xa?: XaStatements;
}

/**
 * The further statements of a database with XA. {@link StandardDialect.begin} is given the id,
 * which has 36 characters, and a prepared transaction keeps its connection until it ends.
 */
export interface XaStatements {
  /** Commits the connection's open transaction without preparing it. */
  commit(id: string): string[];
  /** Rolls back the connection's open transaction, which has not been prepared. */
  rollback(id: string): string[];
  /**
   * Lets the connection's next `SELECT` see uncommitted rows. Recovery uses it to read the row in
   * which a prepared transaction recorded the commit that it belongs to.
   */
  readonly readUncommitted: string;
}

/** What {@link StandardDialect.begin} is told about a transaction. */
export interface SqlBeginOptions extends Pick<StoreSettings, 'leaseMs' | 'lockTimeoutMs'> {
  /**
   * The id to start an XA transaction with, if the dialect has `twoPhase.xa`. It is absent for the
   * store's own transactions, which are ordinary ones and may change tables.
   */
  readonly xid?: string;
}

/** A column as it must be after a change. */
export interface SqlColumnChange {
  /** Its quoted name. */
  readonly name: string;
  /** Its SQL type. */
  readonly type: string;
  /** Whether it allows null. */
  readonly nullable: boolean;
  /**
   * Returns its whole definition without the name, such as `bigint NOT NULL DEFAULT 7`, for a
   * statement that restates the column. If `inspect` does not report the column's `sqlType` and
   * `attributes`, this throws and the migration changes nothing.
   */
  definition(): string;
}

/**
 * The base class for a dialect of your own, to pass to {@link createSqlStore}. List the column
 * `types`, write `byCodePoint`, and override whatever else your database spells differently. The
 * methods that return whole statements are given names that are already quoted.
 */
export abstract class StandardDialect extends SqlDialect {
  /**
   * How each column type is stored. Storeweave's own tables need `string`, `bigint` and
   * `timestamp`.
   */
  abstract readonly types: SqlTypes;

  /**
   * Turns a column of any text, enum or UUID type and any collation into text that compares and
   * sorts by code point, trailing spaces included. It is applied to each such column that is not
   * known to do so itself, such as those of a table that another program created.
   */
  abstract byCodePoint(sql: string): string;

  /**
   * Set this if the database can prepare transactions. A store without it decides every commit that
   * it takes part in, so start-up fails if two such stores are written to.
   */
  readonly twoPhase?: TwoPhaseStatements;

  /**
   * The statements that open a read-committed transaction. Add those that make a wait for a lock
   * fail after `lockTimeoutMs`, and that end the transaction after `leaseMs` without a statement.
   * Storeweave keeps a transaction from being idle that long while the server is running.
   */
  begin(_options: SqlBeginOptions): string[] {
    return ['START TRANSACTION ISOLATION LEVEL READ COMMITTED'];
  }

  /**
   * The statement that waits for a table's writers and keeps new ones out until the transaction
   * ends. With `writing`, the transaction will write the table, so only one may hold the lock.
   * It must not commit the transaction, as MySQL's `LOCK TABLES` does.
   */
  lockTable(table: string, writing: boolean): string {
    return `LOCK TABLE ${table} IN ${writing ? 'EXCLUSIVE' : 'SHARE'} MODE`;
  }

  /**
   * The condition that a column equals one of two or more values, which are already encoded. The
   * default binds each value, so a list longer than `maxParameters` is rejected with
   * `LIMIT_EXCEEDED`. Override it to bind the list as one value.
   */
  inList({ sql }: SqlOperand, values: readonly unknown[], parameters: SqlParameters): string {
    return `${sql} IN (${values.map((value) => parameters.add(value)).join(', ')})`;
  }

  /** The statement that renames a table within its schema. */
  renameTable(table: string, name: string): string {
    return `ALTER TABLE ${table} RENAME TO ${name}`;
  }

  /** The statement that adds a nullable column. */
  addColumn(table: string, column: string, type: string): string {
    return `ALTER TABLE ${table} ADD COLUMN ${column} ${type}`;
  }

  /** The statement that renames a column. */
  renameColumn(table: string, column: string, name: string): string {
    return `ALTER TABLE ${table} RENAME COLUMN ${column} TO ${name}`;
  }

  /** The statement that gives a column a type which holds every value of its present one. */
  widenColumn(table: string, { name, type }: SqlColumnChange): string {
    return `ALTER TABLE ${table} ALTER COLUMN ${name} SET DATA TYPE ${type}`;
  }

  /**
   * The statement that allows or forbids null in a column. It must fail if it forbids a stored
   * null.
   */
  setNullable(table: string, { name, nullable }: SqlColumnChange): string {
    return `ALTER TABLE ${table} ALTER COLUMN ${name} ${nullable ? 'DROP' : 'SET'} NOT NULL`;
  }

  /**
   * The statement that drops an index. `index` is qualified with the table's schema, if it has one.
   */
  dropIndex(_table: string, index: string): string {
    return `DROP INDEX ${index}`;
  }

  /** @internal */
  readonly codec = memoized((column: ColumnModel): ColumnCodec =>
    standardCodec(this.types, column),
  );

  /** @internal */
  oneOf(operands: readonly SqlOperand[], tuples: Tuples, parameters: SqlParameters): string {
    const codecs = operands.map(({ column }) => this.codec(column));
    const rows = tuples.map((tuple) => codecs.map((codec, index) => codec.encode(tuple[index])));
    if (operands.length === 1) {
      return this.inList(operands[0] as SqlOperand, rows.flat(1), parameters);
    }
    const list = rows.map((row) => `(${row.map((value) => parameters.add(value)).join(', ')})`);
    return `(${operands.map(({ sql }) => sql).join(', ')}) IN (${list.join(', ')})`;
  }

  /** @internal */
  measure(name: 'sum' | 'min' | 'max', { column, sql }: SqlOperand): Selection {
    // A sum of integers can be too large for its column's type.
    const isIntegerSum = name === 'sum' && arithmeticOf(column)?.kind === 'integer';
    return { sql: `${name}(${sql})`, decode: isIntegerSum ? BigInt : this.codec(column).decode };
  }

  /** @internal The store does not say that it `computes`, so the planner works these out itself. */
  derived(column: ColumnModel): string {
    throw new TypeError(`The dialect cannot compute ${column.entity.name}.${column.property}.`);
  }
}

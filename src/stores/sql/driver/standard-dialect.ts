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
  /** Prepares the connection's open transaction, which leaves the connection free for other work. */
  prepare(id: string): string;
  /** Commits a prepared transaction, from any connection. */
  commit(id: string): string;
  /** Rolls a prepared transaction back, from any connection. */
  rollback(id: string): string;
  /** Selects the id of each prepared transaction in this database. */
  readonly list: string;
}

/**
 * The base class for a dialect of your own, to pass to {@link createSqlStore}. List the column
 * `types`, and override whatever else your database spells differently. The methods that return
 * whole statements are given names that are already quoted.
 */
export abstract class StandardDialect extends SqlDialect {
  /** How each column type is stored. Storeweave's own tables need `string`, `bigint` and `timestamp`. */
  abstract readonly types: SqlTypes;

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
  begin(_timeouts: Pick<StoreSettings, 'leaseMs' | 'lockTimeoutMs'>): string[] {
    return ['START TRANSACTION ISOLATION LEVEL READ COMMITTED'];
  }

  /**
   * The statement that waits for a table's writers and keeps new ones out until the transaction
   * ends. With `writing`, the transaction will write the table, so only one may hold the lock.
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
  widenColumn(table: string, column: string, type: string): string {
    return `ALTER TABLE ${table} ALTER COLUMN ${column} SET DATA TYPE ${type}`;
  }

  /** The statement that allows or forbids null in a column. It must fail if it forbids a stored null. */
  setNullable(table: string, column: string, nullable: boolean, _type: string): string {
    return `ALTER TABLE ${table} ALTER COLUMN ${column} ${nullable ? 'DROP' : 'SET'} NOT NULL`;
  }

  /** The statement that drops an index. `index` is qualified with the table's schema, if it has one. */
  dropIndex(_table: string, index: string): string {
    return `DROP INDEX ${index}`;
  }

  /** @internal */
  readonly codec = memoized((column: ColumnModel): ColumnCodec => standardCodec(this.types, column));

  /** @internal */
  oneOf(operands: readonly SqlOperand[], tuples: Tuples, parameters: SqlParameters): string {
    const codecs = operands.map(({ column }) => this.codec(column));
    const rows = tuples.map((tuple) => codecs.map((codec, index) => codec.encode(tuple[index])));
    if (operands.length === 1) return this.inList(operands[0] as SqlOperand, rows.flat(1), parameters);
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

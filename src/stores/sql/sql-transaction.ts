import type { EntityModel, Row } from '../../model/model';
import type { Filter } from '../../query/filter';
import type { CallContext, Group, Reading, StoreAggregate, StoreQuery } from '../../query/reader';
import { Mutex } from '../../async/mutex';
import type { Branch, Transaction, Write } from '../transaction';
import { aggregateSql } from './aggregate';
import type { SqlDialect } from './dialect';
import { readSql } from './reading';
import type { SqlResult, SqlRunner, SqlStatement } from './runner';
import { deleteStatement, insertStatements, writeStatements } from './writes';

const STATEMENTS_PER_ROUND_TRIP = 2500;

/**
 * The base class of SQL transactions. After a write fails, one can only be rolled back, because the
 * write may be partly applied.
 */
export abstract class SqlTransaction implements Transaction, SqlRunner {
  protected readonly mutex = new Mutex();
  protected state: 'open' | 'prepared' | 'ended' = 'open';
  private failure: { readonly error: unknown } | undefined;

  constructor(protected readonly context: CallContext) {}

  abstract readonly preparable: boolean;
  abstract dialect(): SqlDialect;
  abstract stream(statement: SqlStatement, context: CallContext): AsyncIterable<unknown[][]>;
  abstract fence(entity: EntityModel, writing: boolean): Promise<void>;
  abstract raw(statement: string, parameters: readonly unknown[]): Promise<Row[]>;
  abstract prepare(branch: Branch): Promise<void>;
  abstract commit(): Promise<void>;
  abstract rollback(): Promise<void>;
  abstract abandon(): Promise<void>;
  /** `SqlRunner.run`, for a caller that holds the mutex. */
  protected abstract send(
    statements: readonly SqlStatement[],
    context: CallContext,
  ): Promise<SqlResult[]> | SqlResult[];

  run(statements: readonly SqlStatement[], context: CallContext): Promise<SqlResult[]> {
    return this.whileOpen(() => this.send(statements, context));
  }

  read(query: StoreQuery, context: CallContext): Reading {
    return readSql(this, query, context);
  }

  aggregate(query: StoreAggregate, context: CallContext): Promise<Group[]> | undefined {
    return aggregateSql(this, query, context);
  }

  write(writes: readonly Write[]): Promise<void> {
    return this.change(() => writeStatements(this.dialect(), writes));
  }

  async bulkInsert(entity: EntityModel, batches: AsyncIterable<readonly Row[]>): Promise<void> {
    for await (const rows of batches) {
      await this.change(() => insertStatements(this.dialect(), entity, rows));
    }
  }

  deleteWhere(entity: EntityModel, filter: Filter): Promise<void> {
    return this.change(() => [deleteStatement(this.dialect(), entity, filter)]);
  }

  protected change(build: () => readonly SqlStatement[]): Promise<void> {
    return this.whileOpen(async () => {
      try {
        const statements = build();
        for (let start = 0; start < statements.length; start += STATEMENTS_PER_ROUND_TRIP) {
          await this.send(statements.slice(start, start + STATEMENTS_PER_ROUND_TRIP), this.context);
        }
      } catch (error) {
        this.failure = { error };
        throw error;
      }
    });
  }

  protected whileOpen<T>(work: () => T | Promise<T>): Promise<T> {
    return this.mutex.run(() => {
      this.assertOpen();
      return work();
    });
  }

  protected assertOpen(): void {
    if (this.failure) throw this.failure.error;
    if (this.state !== 'open') throw new Error(`The transaction is already ${this.state}.`);
  }
}

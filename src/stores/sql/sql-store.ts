import { hasCode, StoreweaveError } from '../../errors/storeweave-error';
import { counterOf } from '../../model/counters';
import type { ColumnModel, DirectRelation, EntityModel, Row } from '../../model/model';
import { and, sameAs, type OperatorFilter } from '../../query/filter';
import { operatorOf } from '../../query/operators/support';
import type { CallContext, Group, Reading, StoreAggregate, StoreQuery } from '../../query/reader';
import type { TreeReader } from '../../query/tree/tree';
import { inTransaction } from '../in-transaction';
import type { CounterResult, CounterStep } from '../key-counters';
import type { Store, StoreReport, StoreSettings } from '../store';
import type { Structure } from '../structure';
import type { Transaction, TransactionWriter } from '../transaction';
import { aggregateSql } from './aggregate';
import { assertCanExpire, expired } from './expiry';
import type { SqlOperators } from './operators';
import { projectionOf } from './projection';
import { readSql } from './reading';
import { rowsOf, type SqlRunner } from './runner';
import { Scope } from './scope';
import type { SqlTransaction } from './sql-transaction';
import { sqlTreeReader } from './tree-reading';
import { deleteStatement, writableColumns } from './writes';

const EXPIRED_AT_ONCE = 1000;
const ROUNDS_PER_TIDY = 50;

export interface SqlWriter extends TransactionWriter {
  begin(options: Parameters<TransactionWriter['begin']>[0]): Promise<SqlTransaction>;
}

/** What SQL stores have in common. */
export abstract class SqlStore implements Store {
  abstract readonly kind: string;
  abstract readonly deciderRank: number;
  abstract readonly writer: SqlWriter;
  abstract readonly structure: Structure;
  /** Runs reads outside any transaction. */
  protected abstract readonly database: SqlRunner & {
    open(settings: StoreSettings): void;
    close(): Promise<void>;
  };
  /**
   * The dialect's operator table. The planner needs it before the dialect, which may have to read
   * the catalog, is loaded.
   */
  protected abstract readonly operators: SqlOperators;
  /** Whether its dialect has `asText`. */
  protected readonly nestsLists: boolean = false;
  private treeReader: TreeReader | undefined;
  private expiring: readonly EntityModel[] = [];

  abstract report(): Promise<StoreReport>;
  abstract advanceKeys(
    entity: EntityModel,
    step: CounterStep,
    context: CallContext,
    open?: Transaction,
  ): Promise<CounterResult>;
  /** Throws `SetupError` for an entity that the database cannot hold. */
  protected abstract assertCanHold(entity: EntityModel, all: readonly EntityModel[]): void;

  async open(settings: StoreSettings): Promise<void> {
    for (const entity of settings.entities) {
      assertCanExpire(entity);
      this.assertCanHold(entity, settings.entities);
    }
    this.expiring = settings.entities.filter(
      (entity) => entity.ttl !== undefined && !entity.readOnly,
    );
    this.database.open(settings);
    return Promise.resolve();
  }

  close(): Promise<void> {
    return this.database.close();
  }

  async ping(): Promise<void> {
    await this.database.run([{ text: 'SELECT 1' }], {});
  }

  read(query: StoreQuery, context: CallContext): Reading {
    return readSql(this.database, query, context);
  }

  get trees(): TreeReader {
    this.treeReader ??= sqlTreeReader(this.database, this.nestsLists);
    return this.treeReader;
  }

  aggregate(query: StoreAggregate, context: CallContext): Promise<Group[]> | undefined {
    return aggregateSql(this.database, query, context);
  }

  joins(_relation: DirectRelation): boolean {
    return true;
  }

  supportsOperator(filter: OperatorFilter): boolean {
    return this.operators[operatorOf(filter)] !== undefined;
  }

  async altersRows(entity: EntityModel): Promise<boolean> {
    const dialect = await this.database.dialect();
    return (
      writableColumns(dialect, entity).length < entity.columns.length ||
      (dialect.hasTriggers?.(entity) ?? false)
    );
  }

  async nextKeys(
    entity: EntityModel,
    count: number,
    context: CallContext,
    open?: Transaction,
  ): Promise<bigint[]> {
    return (await this.advanceKeys(entity, { count }, context, open)).keys;
  }

  async skipKeys(
    entity: EntityModel,
    highest: bigint,
    context: CallContext,
    open?: Transaction,
  ): Promise<void> {
    await this.advanceKeys(entity, { floor: highest }, context, open);
  }

  async tidy(): Promise<void> {
    if ((this as Store).readOnly) return;
    for (const entity of this.expiring) {
      try {
        for (let round = 0; round < ROUNDS_PER_TIDY; round++) {
          const mayBeMore = await this.removeSomeExpired(entity);
          if (!mayBeMore) break;
        }
      } catch (error) {
        if (!hasCode(error, 'CONFLICT')) throw error;
      }
    }
  }

  /** Resolves to whether there may be more. Small rounds keep the locks short. */
  private async removeSomeExpired(entity: EntityModel): Promise<boolean> {
    const gone = expired(entity);
    if (!gone) return false;
    const scope = new Scope(await this.database.dialect());
    const alias = scope.alias();
    const { list, decode } = projectionOf(scope.dialect, entity, entity.key);
    const limit = scope.dialect.page(EXPIRED_AT_ONCE, undefined);
    const text = `SELECT ${list} FROM ${scope.table(entity)} ${alias} WHERE ${scope.condition(gone, alias)}${limit}`;
    const keys: Row[] = (
      await rowsOf(this.database, { ...scope.parameters.finish(text), entity })
    ).map(decode);
    if (keys.length === 0) return false;
    const statement = deleteStatement(scope.dialect, entity, and([gone, sameAs(entity.key, keys)]));
    await inTransaction(this.writer, {}, (transaction) => transaction.run([statement], {}));
    return keys.length === EXPIRED_AT_ONCE;
  }
}

export function generatedColumn(entity: EntityModel): ColumnModel {
  const column = counterOf(entity);
  if (!column) throw new Error(`${entity.name} has no generated integer key.`);
  return column;
}

export function sqlText(statement: unknown): string {
  if (typeof statement === 'string') return statement;
  throw new StoreweaveError('BAD_USER_INPUT', 'A raw statement for a SQL store must be a string.');
}

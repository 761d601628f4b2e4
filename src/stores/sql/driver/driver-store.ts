import { SetupError } from '../../../errors/setup-error';
import { hasCode } from '../../../errors/storeweave-error';
import type { EntityModel, Row } from '../../../model/model';
import type { OperatorFilter } from '../../../query/filter';
import type { CallContext, Group, StoreAggregate } from '../../../query/reader';
import { stateAfter, withKeys, type CounterResult, type CounterStep } from '../../key-counters';
import type { Store, StoreReport, StoreSettings } from '../../store';
import type { SqlOperators } from '../operators';
import { rowsOf } from '../runner';
import { generatedColumn, SqlStore, sqlText } from '../sql-store';
import type { SqlDriver } from './driver';
import { DriverDatabase } from './driver-database';
import { DriverStructure } from './driver-structure';
import { isStandardAggregate } from './driver-transaction';
import { DriverWriter } from './driver-writer';
import { recordId } from './own-tables';
import { sqlTypeOf } from './sql-types';
import type { StandardDialect } from './standard-dialect';
import { TableRecords } from './table-records';

/** The parts of a SQL store that differ between databases. */
export interface SqlStoreOptions {
  /**
   * The database's name in lower case, such as `cockroachdb`. It is the key in a column's
   * `nativeType`.
   */
  readonly kind: string;
  /** How the database spells its SQL. */
  readonly dialect: StandardDialect;
  /** How statements reach the database. */
  readonly driver: SqlDriver;
}

/**
 * Makes a store for a SQL server that Storeweave does not ship with. The store inherits reads,
 * joins, aggregates, writes, transactions, generated keys, expiry and migrations from the code that
 * the built-in SQL stores use. Put it in the configuration's `stores` in place of a URL.
 *
 * @example
 * ```ts
 * import { createSqlStore } from 'storeweave/store';
 *
 * const driver = new PgDriver('postgres://localhost/archive');
 * const archive = createSqlStore({ kind: 'pg', dialect: new PgDialect(), driver });
 * ```
 */
export function createSqlStore(options: SqlStoreOptions): Store {
  return new DriverStore(options);
}

/** Below the built-in servers, and above the files, which prepare by writing a redo log. */
const USUAL_RANK = 80;
/** The deciding store is the one that never has to prepare. */
const ALWAYS_DECIDES = 110;

/** Any other statement might leave a transaction, a lock or a setting on a pooled connection. */
const PLAIN_STATEMENT = /^[\s(]*(select|with|insert|update|delete)\b[^;]*;?\s*$/i;

class DriverStore extends SqlStore {
  readonly kind: string;
  readonly deciderRank: number;
  readonly writer: DriverWriter;
  readonly structure: DriverStructure;
  protected readonly database: DriverDatabase;
  protected readonly operators: SqlOperators;
  private readonly records: TableRecords;

  constructor({ kind, dialect, driver }: SqlStoreOptions) {
    super();
    this.kind = kind;
    this.deciderRank = dialect.twoPhase ? USUAL_RANK : ALWAYS_DECIDES;
    this.operators = dialect.operators;
    this.database = new DriverDatabase(driver, dialect);
    this.writer = new DriverWriter(this.database);
    this.records = new TableRecords(this.database, this.writer);
    this.structure = new DriverStructure(kind, this.database, this.records);
  }

  override async open(settings: StoreSettings): Promise<void> {
    await super.open(settings);
    this.assertCanHold(this.database.records);
    // A dialect in JavaScript has no compiler to ask for it.
    if (typeof this.database.plainDialect.byCodePoint !== 'function') {
      throw new SetupError(
        `The dialect of the store "${settings.name}" has no "byCodePoint" method. Without it, text in existing ` +
          'tables would be compared by their collation, and filters and access rules would match the wrong rows.',
      );
    }
    try {
      await this.database.dialect();
    } catch (error) {
      // A database that is down is inspected when it is first used.
      if (!hasCode(error, 'STORE_UNAVAILABLE')) throw error;
    }
  }

  async report(): Promise<StoreReport> {
    const { database } = this;
    const server = await database.withConnection('brief', {}, (connection) =>
      connection.call((plain) => database.driver.version(plain)),
    );
    return { server, warnings: [] };
  }

  override supportsOperator(filter: OperatorFilter): boolean {
    const needsFolding = filter.kind === 'text' && filter.ignoreCase;
    return (
      super.supportsOperator(filter) &&
      (!needsFolding || this.database.plainDialect.foldCase !== undefined)
    );
  }

  override aggregate(query: StoreAggregate, context: CallContext): Promise<Group[]> | undefined {
    return isStandardAggregate(query) ? super.aggregate(query, context) : undefined;
  }

  /**
   * It commits by itself, so that the counter is not locked until the caller's transaction ends.
   */
  advanceKeys(
    entity: EntityModel,
    step: CounterStep,
    context: CallContext,
  ): Promise<CounterResult> {
    const dialect = this.database.plainDialect;
    const table = { name: entity.table, schema: entity.schema };
    const text = `SELECT max(${dialect.quote(generatedColumn(entity).name)}) FROM ${dialect.table(table)}`;
    return this.records.whileLocked(recordId(table), context, async (transaction, record) => {
      const [highest] = (await rowsOf(transaction, { text, entity }, context)).flat();
      const stored = BigInt((highest as string | number | bigint | null) ?? 0);
      const result = withKeys(entity, stateAfter(record, step, stored), step.count);
      await this.records.write(transaction, 'update', recordId(table), { ...record, ...result });
      return result;
    });
  }

  async raw(
    statement: unknown,
    parameters: readonly unknown[],
    context: CallContext,
  ): Promise<Row[]> {
    const text = sqlText(statement);
    return this.database.withConnection('held', context, async (connection) => {
      try {
        return await connection.raw(text, parameters, context);
      } finally {
        if (!PLAIN_STATEMENT.test(text)) connection.isSpoiled = true;
      }
    });
  }

  protected assertCanHold(entity: EntityModel): void {
    const { types } = this.database.plainDialect;
    const column = entity.columns.find((candidate) => !sqlTypeOf(types, candidate));
    if (!column) return;
    const type = column.array ? 'string' : column.type;
    throw new SetupError(
      `${entity.name}.${column.property}: the ${this.kind} store cannot hold it, as its dialect lists no "${type}" ` +
        'type. Add one to the dialect, or move the entity to another store.',
    );
  }
}

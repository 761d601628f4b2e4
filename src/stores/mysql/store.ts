import { SetupError } from '../../errors/setup-error';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import type { CallContext } from '../../query/reader';
import type { CounterResult, CounterStep } from '../key-counters';
import { SqlStore, sqlText } from '../sql/sql-store';
import type { Store, StoreLocation, StoreReport } from '../store';
import { removeCommittedMarkers } from './branches';
import { MysqlDatabase } from './database';
import { isComputable } from './derived';
import { advanceCounter } from './keys';
import { parseLocation } from './location';
import { MYSQL_OPERATORS } from './operators';
import { MysqlStructure } from './structure';
import { MysqlWriter } from './writer';

const LONGEST_NAME = 64;
const MAX_PLACES = 30;
/** Any other statement might leave a transaction, a lock or a setting on a pooled connection. */
const PLAIN_STATEMENT = /^[\s(]*(select|with|insert|update|delete|replace|show)\b/i;

export function createStore(location: StoreLocation): Store {
  return new MysqlStore(location);
}

class MysqlStore extends SqlStore {
  readonly kind = 'mysql';
  readonly deciderRank = 90;
  readonly writer: MysqlWriter;
  readonly structure: MysqlStructure;
  protected readonly database: MysqlDatabase;
  protected readonly operators = MYSQL_OPERATORS;

  constructor(location: StoreLocation) {
    super();
    this.database = new MysqlDatabase(parseLocation(location));
    this.writer = new MysqlWriter(this.database);
    this.structure = new MysqlStructure(this.database);
  }

  async report(): Promise<StoreReport> {
    const texts = [
      'SELECT @@innodb_flush_log_at_trx_commit, @@log_bin, @@sync_binlog, @@binlog_format',
      "SELECT table_name, engine FROM information_schema.tables WHERE table_schema = DATABASE() AND engine <> 'InnoDB'",
    ];
    const [settings, tables] = await this.database.run(
      texts.map((text) => ({ text })),
      {},
    );
    const [flush, logs, syncs, format] = (settings?.rows[0] ?? []).map(String);
    const isWritten = ([name]: unknown[]): boolean =>
      this.database.settings.entities.some(({ table, readOnly }) => table === name && !readOnly);
    const warnings = [
      (flush === '0' || flush === '2') &&
        `innodb_flush_log_at_trx_commit is ${flush}, so a crash can lose acknowledged commits. Set it to 1.`,
      logs === '1' &&
        syncs !== '1' &&
        'sync_binlog is not 1, so a crash can lose acknowledged commits. Set it to 1.',
      logs === '1' &&
        format === 'STATEMENT' &&
        'binlog_format is STATEMENT, which refuses writes. Set it to ROW.',
      ...((tables?.rows ?? []) as string[][])
        .filter(isWritten)
        .map(
          ([name, engine]) =>
            `The table ${name} uses ${engine}, whose writes cannot be undone. Change it to InnoDB.`,
        ),
    ].filter((warning) => warning !== false);
    const { mariadb, version } = this.database.pool.server ?? {};
    return { server: `${mariadb ? 'MariaDB' : 'MySQL'} ${version}`, warnings };
  }

  computes(column: ColumnModel): boolean {
    return isComputable(column);
  }

  advanceKeys(
    entity: EntityModel,
    step: CounterStep,
    context: CallContext,
  ): Promise<CounterResult> {
    return advanceCounter(this.database, entity, step, context);
  }

  async raw(
    statement: unknown,
    parameters: readonly unknown[],
    context: CallContext,
  ): Promise<Row[]> {
    const text = sqlText(statement);
    const { connection, release } = await this.database.pool.take('held', context.signal);
    try {
      return await this.database.sendRaw(connection, text, parameters, context);
    } finally {
      if (!PLAIN_STATEMENT.test(text)) connection.close();
      release();
    }
  }

  override async tidy(): Promise<void> {
    await super.tidy();
    await removeCommittedMarkers(this.database);
  }

  poolUsage(): { busy: number; idle: number; waiting: number } {
    return this.database.pool.usage;
  }

  protected assertCanHold(entity: EntityModel): void {
    const names = [entity.schema ?? '', entity.table, ...entity.columns.map(({ name }) => name)];
    const long = names.find((name) => name.length > LONGEST_NAME);
    if (long !== undefined) {
      throw new SetupError(
        `${entity.name}: "${long}" is longer than the ${LONGEST_NAME} characters that MySQL allows. Give it a shorter "name".`,
      );
    }
    const fine = entity.columns.find(({ scale = 0, array }) => scale > MAX_PLACES && !array);
    if (fine) {
      throw new SetupError(
        `${entity.name}.${fine.property}: MySQL keeps at most ${MAX_PLACES} decimal places. Lower its "scale".`,
      );
    }
  }
}

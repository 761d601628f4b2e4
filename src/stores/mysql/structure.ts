import { messageOf } from '../../errors/message-of';
import { SetupError } from '../../errors/setup-error';
import type { EntityModel } from '../../model/model';
import { withoutUndefined } from '../plain-shape';
import type { SqlResult, SqlStatement } from '../sql/runner';
import { assertSameKey, cannotApply, isDone, MISFITS, sqlShape } from '../sql/shapes';
import type { Structure, StructureChange, TableName, TableShape } from '../structure';
import type { MysqlDatabase } from './database';
import { connectionError, DUPLICATES, MISFITS_COLUMN, NO_DATABASE, NULLS } from './errors';
import { liveTables, type LiveTable } from './inspect';
import { errorNumber, type Connection } from './connection';
import { quote } from './literals';
import { counterRowsOf } from './keys';
import { ensureTable, KEYS, OWN_TABLES } from './own-tables';
import { serverOf, type Server } from './server';
import { stepsOf } from './steps';
import { keptComment, normalColumn } from './types';

const LOCK_WAIT_SECONDS = 60;
const MISFIT_BY_NUMBER: readonly [readonly number[], string][] = [
  [NULLS, MISFITS.nulls],
  [DUPLICATES, MISFITS.duplicates],
  [MISFITS_COLUMN, MISFITS.values],
  [[1452], MISFITS.orphans],
];

export class MysqlStructure implements Structure {
  constructor(private readonly database: MysqlDatabase) {}

  async createNamespace(): Promise<void> {
    try {
      await this.database.run([{ text: 'SELECT 1' }], {});
    } catch (error) {
      if (errorNumber(error) !== NO_DATABASE) throw error;
      await this.createDatabase();
    }
    for (const table of OWN_TABLES) await ensureTable(this.database, table);
  }

  shapeOf(entity: EntityModel): TableShape {
    const shape = sqlShape(entity, 'mysql', []);
    const description = keptComment(shape.description);
    return withoutUndefined({ ...shape, description, columns: shape.columns.map(normalColumn) });
  }

  async inspect(tables?: readonly TableName[]): Promise<TableShape[]> {
    try {
      const { connection, release } = await this.database.pool.take('brief');
      return (await this.find(connection, tables).finally(release)).map(({ shape }) => shape);
    } catch (error) {
      if (tables && errorNumber(error) === NO_DATABASE) return [];
      throw error;
    }
  }

  explain(change: StructureChange): string[] {
    assertSameKey(change);
    const steps = stepsOf(
      change,
      { shape: change.before, records: new Map() },
      this.server.collation,
    );
    return steps.map((step) => (typeof step === 'string' ? step : step.search));
  }

  /**
   * MySQL auto-commits each DDL statement, so every step must be able to resume after any of them.
   */
  async apply(change: StructureChange): Promise<void> {
    assertSameKey(change);
    const { database } = this;
    try {
      await database.pool.withExtraConnection((connection) => this.applyOn(connection, change));
    } finally {
      database.forgetCatalog();
    }
  }

  private get server(): Server {
    return this.database.pool.server ?? serverOf('8', 0);
  }

  private async applyOn(connection: Connection, change: StructureChange): Promise<void> {
    const send = async (sql: string): Promise<unknown[][]> => {
      const { results, error } = await connection.exchange(sql);
      if (!error) return results.at(-1)?.rows ?? [];
      if (connection.lost) throw connectionError(error, this.database.settings.name);
      const misfit = MISFIT_BY_NUMBER.find(([numbers]) =>
        numbers.includes(errorNumber(error)),
      )?.[1];
      throw cannotApply(change, misfit ?? error.message, error);
    };
    const [locked] = await send(
      `SET lock_wait_timeout = ${LOCK_WAIT_SECONDS}; ` +
        `SELECT GET_LOCK(CONCAT('storeweave:', LEFT(DATABASE(), 50)), ${LOCK_WAIT_SECONDS})`,
    );
    if (Number(locked?.[0]) !== 1) {
      throw cannotApply(change, 'another process is changing the structure');
    }
    const [live] = await this.find(connection, [change.before]);
    const [renamed] =
      change.kind === 'renameTable' ? await this.find(connection, [change.after]) : [];
    // Adding a column can take two statements, so `stepsOf` itself works out which are left.
    if (isDone(change, live?.shape, renamed?.shape) && change.kind !== 'addColumn') return;
    const from = counterRowsOf(change.before);
    const to = counterRowsOf(change.after);
    const [counters] = /^(drop|rename)Table/.test(change.kind)
      ? await this.find(connection, [{ name: KEYS }])
      : [];
    if (counters && change.kind === 'renameTable') {
      for (const [index, name] of from.entries()) {
        await send(
          `REPLACE INTO ${KEYS} SELECT ${to[index]}, highest FROM ${KEYS} WHERE name = ${name}`,
        );
      }
    }
    for (const step of stepsOf(
      change,
      live ?? { shape: change.after, records: new Map() },
      this.server.collation,
    )) {
      if (typeof step === 'string') await send(step);
      else if ((await send(step.search)).length > 0) throw cannotApply(change, step.problem);
    }
    if (counters) await send(`DELETE FROM ${KEYS} WHERE name IN (${from.join(', ')})`);
  }

  private async find(connection: Connection, tables?: readonly TableName[]): Promise<LiveTable[]> {
    const send = (statements: readonly SqlStatement[]): Promise<SqlResult[]> =>
      this.database.send(connection, statements, {});
    const server = { database: this.database.location.database, mariadb: this.server.mariadb };
    if (!tables) return liveTables(send, server, undefined);
    const found: LiveTable[] = [];
    for (const schema of new Set(tables.map((table) => table.schema))) {
      const names = tables.filter((table) => table.schema === schema).map(({ name }) => name);
      found.push(...(await liveTables(send, server, schema, names)));
    }
    return found;
  }

  private async createDatabase(): Promise<void> {
    const { location, settings, pool } = this.database;
    const create = (connection: Connection): ReturnType<Connection['exchange']> =>
      connection.exchange(
        `CREATE DATABASE IF NOT EXISTS ${quote(location.database)} CHARACTER SET utf8mb4`,
      );
    const { error } = await pool.withExtraConnection(create, { database: undefined });
    if (!error) return;
    throw new SetupError(
      `The store "${settings.name}" cannot make its database "${location.database}": ${messageOf(error)}. Create it yourself.`,
      { cause: error },
    );
  }
}

import { DatabaseError } from 'pg';
import { SetupError } from '../../errors/setup-error';
import type { EntityModel } from '../../model/model';
import { doubleQuoted, quotedList } from '../sql/dialect';
import type { SqlStatement } from '../sql/runner';
import { sameNames } from '../shape-names';
import {
  actionsOf,
  assertSameKey,
  cannotApply,
  columnOf,
  fillOf,
  isDone,
  MISFITS,
  sameReference,
  sqlShape,
} from '../sql/shapes';
import type { Structure, StructureChange, TableName, TableShape } from '../structure';
import { alterColumn, MISFIT_SEARCH } from './alter-column';
import type { PostgresDatabase } from './database';
import {
  columnDefinition,
  comment,
  createIndex,
  createSchema,
  createTable,
  defaultSql,
  literalOf,
} from './ddl';
import { connectionError, sqlState } from './errors';
import { shapeOfRecord, valuesOfCheck } from './inspect';
import { ALL_TABLES, SOME_TABLES, type TableRecord } from './inspect-query';
import { LOCK_SPACE } from './keys';
import { endsConnection } from './connection';
import { withClient } from './pools';
import { arrayText } from './text-forms';
import { normalColumn, qualified } from './types';

const LOCK_WAIT_MS = 60_000;
const NO_DATABASE = '3D000';
const MISFIT_BY_STATE: Readonly<Record<string, string>> = {
  23502: MISFITS.nulls,
  23503: MISFITS.orphans,
  23505: MISFITS.duplicates,
  23514: MISFITS.values,
};

export class PostgresStructure implements Structure {
  readonly holdsReferences = true;

  constructor(private readonly database: PostgresDatabase) {}

  async createNamespace(): Promise<void> {
    const { location, settings } = this.database;
    try {
      await this.database.run([{ text: 'SELECT 1' }], {});
      return;
    } catch (error) {
      if (sqlState(error) !== NO_DATABASE) throw error;
    }
    try {
      const text = `CREATE DATABASE ${doubleQuoted(location.database)} TEMPLATE template0 ENCODING 'UTF8'`;
      await withClient(location.maintenance, LOCK_WAIT_MS, (client) => client.query(text));
    } catch (cause) {
      // Another process created the database first.
      if (['42P04', '23505'].includes(sqlState(cause))) return;
      if (!(cause instanceof DatabaseError)) throw connectionError(cause, settings.name);
      throw new SetupError(
        `The store "${settings.name}" cannot make its database "${location.database}": ${cause.message}. Create it yourself.`,
        { cause },
      );
    }
  }

  shapeOf(entity: EntityModel): TableShape {
    const shape = sqlShape(entity, 'postgres', this.database.settings.entities);
    return { ...shape, columns: shape.columns.map(normalColumn) };
  }

  async inspect(tables?: readonly TableName[]): Promise<TableShape[]> {
    try {
      const [result] = await this.database.run(
        [tables ? someTables(tables) : { text: ALL_TABLES }],
        {},
      );
      return recordsOf(result?.rows).map((record) => this.shapeOfRecord(record, tables));
    } catch (error) {
      if (tables && sqlState(error) === NO_DATABASE) return [];
      throw error;
    }
  }

  explain(change: StructureChange): string[] {
    assertSameKey(change);
    return statementsOf(change, change.before);
  }

  /**
   * Applies a step in one transaction under an advisory lock, so that it is atomic and only one
   * process runs it at a time.
   */
  async apply(change: StructureChange): Promise<void> {
    assertSameKey(change);
    const { connection, release } = await this.database.pools.take('held');
    const send = async (...statements: SqlStatement[]): Promise<unknown[][]> => {
      const { results, error } = await connection.exchange(
        statements.map((statement) => ({ ...statement, once: statement.values === undefined })),
      );
      if (error) throw this.refusal(change, error);
      return results.at(-1)?.rows ?? [];
    };
    try {
      const names = [change.before, change.after];
      const opening = [
        'BEGIN ISOLATION LEVEL READ COMMITTED',
        `SET LOCAL idle_in_transaction_session_timeout = ${LOCK_WAIT_MS}`,
        `SET LOCAL lock_timeout = ${LOCK_WAIT_MS}`,
        'SET LOCAL statement_timeout = 0',
        `SELECT pg_advisory_xact_lock(${LOCK_SPACE}, 0)`,
      ];
      const records = recordsOf(
        await send(...opening.map((text) => ({ text })), someTables(names)),
      );
      const [old, renamed] = [1, 2].map((place) =>
        records.find((record) => record.place === place),
      );
      const live = old && this.shapeOfRecord(old, names);
      const done = isDone(change, live, renamed && this.shapeOfRecord(renamed, names));
      for (const text of done ? [] : statementsOf(change, live ?? change.after, old)) {
        const rows = await send({ text });
        if (text.startsWith(MISFIT_SEARCH) && rows.length > 0) {
          throw cannotApply(change, MISFITS.values);
        }
      }
      await send({ text: 'COMMIT' });
    } catch (error) {
      await connection.exchange([{ text: 'ROLLBACK' }]);
      throw error;
    } finally {
      release();
      this.database.forgetCatalog();
    }
  }

  private shapeOfRecord(record: TableRecord, asked?: readonly TableName[]): TableShape {
    return shapeOfRecord(record, this.database.settings.entities, asked?.[(record.place ?? 0) - 1]);
  }

  private refusal(change: StructureChange, error: Error): Error {
    if (endsConnection(error)) return connectionError(error, this.database.settings.name);
    const state = sqlState(error);
    return cannotApply(
      change,
      MISFIT_BY_STATE[state] ?? (state.startsWith('22') ? MISFITS.values : error.message),
      error,
    );
  }
}

function someTables(tables: readonly TableName[]): SqlStatement {
  return { text: SOME_TABLES, values: [arrayText(tables.map(qualified))] };
}

function recordsOf(rows: unknown[][] = []): TableRecord[] {
  return rows.map(([json]) => JSON.parse(json as string) as TableRecord);
}

/** Without `record`, constraints and indexes are assumed to have PostgreSQL's default names. */
function statementsOf(change: StructureChange, live: TableShape, record?: TableRecord): string[] {
  const { after } = change;
  const table = qualified(live);
  const alter = (action: string): string => `ALTER TABLE ${table} ${action}`;
  const usualName = (columns: readonly string[], suffix: string): string =>
    [live.name, ...columns, suffix].join('_');
  switch (change.kind) {
    case 'createTable':
      return createTable(after);
    case 'dropTable':
      return [`DROP TABLE ${table}`];
    case 'adoptTable':
      return [];
    case 'alterTable':
      return live.description === after.description ? [] : [comment(after)];
    case 'renameTable': {
      const rename =
        live.name === after.name ? [] : [alter(`RENAME TO ${doubleQuoted(after.name)}`)];
      const schema = after.schema ?? 'public';
      if (live.schema === after.schema || record?.schema === schema) return rename;
      return [
        ...rename,
        ...createSchema(after),
        `ALTER TABLE ${qualified({ ...live, name: after.name })} SET SCHEMA ${doubleQuoted(schema)}`,
      ];
    }
    case 'addColumn': {
      const column = columnOf(after, change.column);
      const fill = fillOf(change);
      const fallback = defaultSql(column);
      // Existing rows take the default that the column is added with, at no cost.
      const first = fill === null ? fallback : literalOf(column, fill);
      const statements = [alter(`ADD COLUMN ${columnDefinition(column, first)}`)];
      if (first !== fallback) {
        statements.push(
          alter(
            `ALTER COLUMN ${doubleQuoted(column.name)} ${fallback ? `SET DEFAULT ${fallback}` : 'DROP DEFAULT'}`,
          ),
        );
      }
      return column.description === undefined ? statements : [...statements, comment(live, column)];
    }
    case 'alterColumn': {
      const found = record?.constraints?.find(
        (check) => check.columns?.[0] === change.column && valuesOfCheck(check),
      )?.name;
      const { values, nativeType } = columnOf(live, change.column);
      const check = record || !values || nativeType ? found : usualName([change.column], 'check');
      const column = record?.columns?.find(({ name }) => name === change.column);
      return alterColumn(change, live, check, column);
    }
    case 'dropColumn':
      return [alter(`DROP COLUMN ${doubleQuoted(change.column)}`)];
    case 'renameColumn':
      return [
        alter(`RENAME COLUMN ${doubleQuoted(change.from)} TO ${doubleQuoted(change.column)}`),
      ];
    case 'addIndex':
      return [createIndex(live, change.index)];
    case 'dropIndex': {
      const { columns, unique, name = usualName(columns, 'idx') } = change.index;
      const found = record?.indexes?.filter(
        (index) =>
          index.plain &&
          !index.primary &&
          index.unique === unique &&
          sameNames(index.columns as string[], columns),
      );
      return (found ?? [{ name, constraint: null }]).map((index) =>
        index.constraint === null
          ? `DROP INDEX ${qualified({ name: index.name, schema: record?.schema ?? live.schema })}`
          : alter(`DROP CONSTRAINT ${doubleQuoted(index.constraint)}`),
      );
    }
    case 'addReference': {
      const { columns, table: name, schema, targetColumns } = change.reference;
      const target = `${qualified({ name, schema })} (${quotedList(targetColumns)})${actionsOf(change.reference)}`;
      const named =
        change.reference.name === undefined
          ? ''
          : `CONSTRAINT ${doubleQuoted(change.reference.name)} `;
      return [
        alter(
          `ADD ${named}FOREIGN KEY (${quotedList(columns)}) REFERENCES ${target} DEFERRABLE INITIALLY DEFERRED`,
        ),
      ];
    }
    case 'dropReference':
      return live.references
        .filter((reference) => sameReference(reference, change.reference))
        .map(({ columns, name = usualName(columns, 'fkey') }) =>
          alter(`DROP CONSTRAINT ${doubleQuoted(name)}`),
        );
  }
}

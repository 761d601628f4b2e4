import { isDate } from 'node:util/types';
import Driver, { type Database, type Statement } from 'better-sqlite3';
import { LRUCache } from 'lru-cache';
import type { ColumnModel, Row } from '../../model/model';
import type { CallContext } from '../../query/reader';
import { doubleQuoted } from '../sql/dialect';
import { checkResult, reportRoundTrip, type SqlResult, type SqlStatement } from '../sql/runner';
import type { StoredColumn } from './codecs';
import { SqliteDialect } from './dialect';
import { portableError } from './errors';
import { addFunctions } from './functions';
import type { Stored } from './values';

const CACHED_STATEMENTS = 500;
const LONGEST_CACHED_TEXT = 20_000;

/** One handle on a file. It never waits for a lock, as that would stop the event loop. */
export class Connection {
  readonly driver: Database;
  private readonly statements = new LRUCache<string, Statement>({ max: CACHED_STATEMENTS });
  private known:
    { readonly version: unknown; readonly dialect: SqliteDialect; readonly tables: Set<unknown> } | undefined;

  constructor(
    path: string,
    options: Driver.Options,
    private readonly store: string,
  ) {
    this.driver = new Driver(path, { ...options, timeout: 0 }).defaultSafeIntegers();
    addFunctions(this.driver);
  }

  /** Throws the driver's own errors. */
  execute(text: string, values: readonly unknown[] = []): SqlResult {
    let statement = this.statements.get(text);
    if (!statement) {
      statement = this.driver.prepare(text);
      if (statement.reader) statement.raw();
      if (text.length <= LONGEST_CACHED_TEXT) this.statements.set(text, statement);
    }
    if (!statement.reader) return { rows: [], count: statement.run(values).changes };
    const rows = statement.all(values) as unknown[][];
    return { rows, count: rows.length };
  }

  rows<T extends unknown[]>(text: string, ...values: unknown[]): T[] {
    return this.execute(text, values).rows as T[];
  }

  run(statements: readonly SqlStatement[], context: CallContext): SqlResult[] {
    context.signal?.throwIfAborted();
    const startedAt = performance.now();
    try {
      return statements.map((statement) => {
        try {
          const result = this.execute(statement.text, statement.values);
          checkResult(statement, result);
          return result;
        } catch (error) {
          throw portableError(error, this.store, statement);
        }
      });
    } finally {
      reportRoundTrip(context, this.store, statements, startedAt);
    }
  }

  /** Whether a statement only reads. A script of several counts as writing. */
  onlyReads(text: string): boolean {
    const statement = this.prepareOne(text);
    return statement !== undefined && statement.readonly && statement.reader;
  }

  raw(text: string, parameters: readonly unknown[], context: CallContext): Row[] {
    context.signal?.throwIfAborted();
    const startedAt = performance.now();
    try {
      const statement = parameters.length > 0 ? this.driver.prepare(text) : this.prepareOne(text);
      const values = parameters.map(rawParameter);
      if (statement?.reader) return (statement.all(...values) as Row[]).map(rawRow);
      if (statement) statement.run(...values);
      else this.driver.exec(text);
      return [];
    } catch (error) {
      throw portableError(error, this.store);
    } finally {
      reportRoundTrip(context, this.store, [{ text }], startedAt);
    }
  }

  /** For the structure as it is now, whoever changed it. */
  dialect(): SqliteDialect {
    return this.structure().dialect;
  }

  hasTable(name: string): boolean {
    return this.structure().tables.has(name);
  }

  /** A version number that was rolled back can come again, for another structure. */
  forgetUncommittedStructure(): void {
    if (this.known && this.known.version !== this.structureVersion()) this.known = undefined;
  }

  close(): void {
    this.driver.close();
  }

  private structureVersion(): unknown {
    return this.rows('PRAGMA schema_version')[0]?.[0];
  }

  private structure(): NonNullable<Connection['known']> {
    const version = this.structureVersion();
    if (this.known && this.known.version === version) return this.known;
    const tables = new Set(this.rows("SELECT name FROM sqlite_schema WHERE type = 'table'").flat());
    const triggered = this.rows<[string]>("SELECT tbl_name FROM sqlite_schema WHERE type = 'trigger'");
    const dialect = new SqliteDialect(
      (column) => this.storedColumn(column),
      new Set(triggered.map(([name]) => name.toLowerCase())),
    );
    return (this.known = { version, tables, dialect });
  }

  private storedColumn({ entity, name }: ColumnModel): StoredColumn | undefined {
    const [found] = this.rows<[string, bigint]>(
      'SELECT type, hidden FROM pragma_table_xinfo(?) WHERE name = ? COLLATE NOCASE',
      entity.table,
      name,
    );
    if (!found) return undefined;
    const column = doubleQuoted(name);
    const firstRows = `SELECT ${column} FROM ${doubleQuoted(entity.table)} LIMIT 1000`;
    const sample = (): Stored | undefined =>
      this.rows<[Stored]>(`SELECT * FROM (${firstRows}) WHERE ${column} IS NOT NULL LIMIT 1`)[0]?.[0];
    return { declared: found[0].toUpperCase(), generated: found[1] > 1n, sample };
  }

  private prepareOne(text: string): Statement | undefined {
    try {
      return this.driver.prepare(text);
    } catch (error) {
      if ((error as Error).message.includes('more than one statement')) return undefined;
      throw error;
    }
  }
}

export function rawParameter(value: unknown): unknown {
  if (typeof value === 'boolean' || Number.isSafeInteger(value)) return BigInt(value as number);
  return isDate(value) ? value.toISOString() : (value ?? null);
}

function rawRow(row: Row): Row {
  for (const [name, value] of Object.entries(row)) {
    if (typeof value === 'bigint' && Number.isSafeInteger(Number(value))) row[name] = Number(value);
  }
  return row;
}

import { isDate } from 'node:util/types';
import Driver, { type Database, type Statement } from 'better-sqlite3';
import { LRUCache } from 'lru-cache';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnModel, Row } from '../../model/model';
import { sizeOfRow } from '../../query/memory/sizes';
import type { CallContext } from '../../query/reader';
import { doubleQuoted } from '../sql/dialect';
import { ResultMeter } from '../sql/result-meter';
import { checkResult, reportRoundTrip, type SqlResult, type SqlStatement } from '../sql/runner';
import type { StoredColumn } from './codecs';
import { SqliteDialect } from './dialect';
import { portableError } from './errors';
import { addFunctions } from './functions';
import { ReadPlans } from './read-plans';
import type { Stored } from './values';

const CACHED_STATEMENTS = 500;
const LONGEST_CACHED_TEXT = 20_000;

interface KnownStructure {
  readonly version: unknown;
  readonly dialect: SqliteDialect;
  readonly tables: Set<unknown>;
  readonly plans: ReadPlans;
}

/** One connection to a file. It never waits for a lock, since that would block the event loop. */
export class Connection {
  readonly driver: Database;
  private readonly statements = new LRUCache<string, Statement>({ max: CACHED_STATEMENTS });
  private known: KnownStructure | undefined;

  constructor(
    path: string,
    options: Driver.Options,
    private readonly store: string,
  ) {
    this.driver = new Driver(path, { ...options, timeout: 0 }).defaultSafeIntegers();
    addFunctions(this.driver);
  }

  /** Throws the driver's own errors. */
  execute(text: string, values: readonly unknown[] = [], maxBytes?: number): SqlResult {
    let statement = this.statements.get(text);
    if (!statement) {
      statement = this.driver.prepare(text);
      if (statement.reader) statement.raw();
      if (text.length <= LONGEST_CACHED_TEXT) this.statements.set(text, statement);
    }
    if (!statement.reader) return { rows: [], count: statement.run(values).changes };
    if (maxBytes !== undefined) return measuredRows(statement, values, maxBytes);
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
          const result = this.execute(statement.text, statement.values, statement.maxBytes);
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

  raw(
    text: string,
    parameters: readonly unknown[],
    context: CallContext,
    maxBytes = Infinity,
  ): Row[] {
    context.signal?.throwIfAborted();
    const startedAt = performance.now();
    try {
      const statement = parameters.length > 0 ? this.driver.prepare(text) : this.prepareOne(text);
      const values = parameters.map(rawParameter);
      // The size limit applies only to queries, because a write has taken effect before its first
      // row.
      if (statement?.reader) {
        return rawRows(statement, values, statement.readonly ? maxBytes : Infinity);
      }
      if (statement) statement.run(...values);
      else this.driver.exec(text);
      return [];
    } catch (error) {
      throw portableError(error, this.store);
    } finally {
      reportRoundTrip(context, this.store, [{ text }], startedAt);
    }
  }

  /** Returns the dialect for the current schema, including changes by other processes. */
  dialect(): SqliteDialect {
    return this.structure().dialect;
  }

  /** Returns the plans for the last known schema, which generated statements were written for. */
  readPlans(): ReadPlans {
    return (this.known ?? this.structure()).plans;
  }

  hasTable(name: string): boolean {
    return this.structure().tables.has(name);
  }

  /**
   * Call this after a rollback, because SQLite may reuse the schema version for a different schema.
   */
  forgetUncommittedStructure(): void {
    if (this.known && this.known.version !== this.structureVersion()) this.known = undefined;
  }

  close(): void {
    this.driver.close();
  }

  private structureVersion(): unknown {
    return this.rows('PRAGMA schema_version')[0]?.[0];
  }

  private structure(): KnownStructure {
    const version = this.structureVersion();
    if (this.known && this.known.version === version) return this.known;
    const tables = new Set(this.rows("SELECT name FROM sqlite_schema WHERE type = 'table'").flat());
    const triggered = this.rows<[string]>(
      "SELECT tbl_name FROM sqlite_schema WHERE type = 'trigger'",
    );
    const dialect = new SqliteDialect(
      (column) => this.storedColumn(column),
      new Set(triggered.map(([name]) => name.toLowerCase())),
    );
    this.known = { version, tables, dialect, plans: new ReadPlans(this) };
    return this.known;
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
      this.rows<[Stored]>(
        `SELECT * FROM (${firstRows}) WHERE ${column} IS NOT NULL LIMIT 1`,
      )[0]?.[0];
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

function measuredRows(
  statement: Statement,
  values: readonly unknown[],
  maxBytes: number,
): SqlResult {
  const meter = new ResultMeter(maxBytes);
  const rows: unknown[][] = [];
  for (const row of statement.iterate(values) as Iterable<unknown[]>) {
    if (!meter.admits(row)) return { rows: [], count: 0, truncated: true };
    rows.push(row);
  }
  return { rows, count: rows.length };
}

function rawRows(statement: Statement, values: readonly unknown[], maxBytes: number): Row[] {
  const rows: Row[] = [];
  let bytes = 0;
  for (const row of statement.iterate(...values) as Iterable<Row>) {
    bytes += sizeOfRow(row);
    if (bytes > maxBytes) {
      const problem = `The rows of a raw query would take more than ${maxBytes} bytes, a quarter of the heap.`;
      throw new StoreweaveError('LIMIT_EXCEEDED', `${problem} Read them in parts.`);
    }
    rows.push(rawRow(row));
  }
  return rows;
}

function rawRow(row: Row): Row {
  for (const [name, value] of Object.entries(row)) {
    if (typeof value === 'bigint' && Number.isSafeInteger(Number(value))) row[name] = Number(value);
  }
  return row;
}

import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Statement } from 'better-sqlite3';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnType } from '../../model/model';
import type { Analytics, ResultBatch, ResultColumn } from '../analytics';
import { notOneSelect, refusedSelect, rowDecoder } from '../analytics';
import { STREAM_BATCH } from '../sql/runner';
import { rawParameter, type Connection } from './connection';
import type { SqliteDatabase } from './database';
import { codecOf } from './ddl';
import { portableError } from './errors';
import { factsOf } from './types';

const GUESSES: Readonly<Record<string, ColumnType>> = { number: 'float', bigint: 'bigint', object: 'bytes' };

export function sqliteAnalytics(database: SqliteDatabase): Analytics {
  return {
    columnar: false,
    async *select(text, parameters, { signal }): AsyncGenerator<ResultBatch> {
      signal?.throwIfAborted();
      const connection = await database.reading(() => database.connect(true));
      try {
        const statement = bound(connection, text, parameters.map(rawParameter));
        let read: ((rows: unknown[][]) => ResultBatch) | undefined;
        let rows: unknown[][] = [];
        for (const row of statement.raw().iterate()) {
          if (rows.push(row as unknown[]) < STREAM_BATCH) continue;
          yield (read ??= readerFor(statement, rows))(rows);
          rows = [];
          await nextTurn();
          signal?.throwIfAborted();
        }
        yield (read ?? readerFor(statement, rows))(rows);
      } catch (error) {
        signal?.throwIfAborted();
        const portable = portableError(error, database.settings.name);
        throw portable instanceof StoreweaveError ? portable : refusedSelect(error as Error);
      } finally {
        connection.close();
      }
    },
  };
}

/** SQLite takes `$1` for a name, and `?` by its place. */
function bound(connection: Connection, text: string, values: readonly unknown[]): Statement {
  if (!connection.onlyReads(text)) throw notOneSelect();
  try {
    return connection.driver.prepare(text).bind(Object.fromEntries(values.map((value, index) => [index + 1, value])));
  } catch (error) {
    if (!text.includes('?')) throw error;
    return connection.driver.prepare(text).bind(...values);
  }
}

/** Only a column that is taken straight from a table has a declared type. */
function readerFor(statement: Statement, sample: readonly unknown[][]): (rows: unknown[][]) => ResultBatch {
  const declared = statement.columns();
  const columns = declared.map(({ name: property, type }, index): ResultColumn => {
    const facts = type ? factsOf(type) : undefined;
    if (facts) return { property, ...facts, type: facts.type === 'enum' ? 'string' : facts.type };
    const kinds = new Set<string>(sample.flatMap((row) => (row[index] === null ? [] : typeof row[index])));
    return {
      property,
      type: Object.entries(GUESSES).find(([kind]) => kinds.has(kind))?.[1] ?? 'string',
      guessed: true,
    };
  });
  const decoders = columns.map((column, index) =>
    column.guessed ? undefined : codecOf({ ...column, name: 'value' }, declared[index]?.type as string).decode,
  );
  const decode = rowDecoder(columns, decoders);
  return (rows) => ({ columns, rows: rows.map(decode) });
}

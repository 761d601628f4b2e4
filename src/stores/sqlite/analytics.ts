import { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnType } from '../../model/model';
import type { Analytics, ResultBatch, ResultColumn } from '../analytics';
import { refusedSelect, rowDecoder } from '../analytics';
import { rawParameter } from './connection';
import type { CursorBatch } from './cursor';
import type { SqliteDatabase } from './database';
import { codecOf } from './ddl';
import { portableError } from './errors';
import { factsOf } from './types';

const GUESSES: Readonly<Record<string, ColumnType>> = {
  number: 'float',
  bigint: 'bigint',
  object: 'bytes',
};

export function sqliteAnalytics(database: SqliteDatabase): Analytics {
  return {
    columnar: false,
    async *select(text, parameters, { signal }): AsyncGenerator<ResultBatch> {
      signal?.throwIfAborted();
      try {
        let read: ((rows: unknown[][]) => ResultBatch) | undefined;
        for await (const batch of database.cursor(
          { text, values: parameters.map(rawParameter), isForeign: true },
          signal,
        )) {
          read ??= readerFor(batch);
          yield read(batch.rows);
        }
      } catch (error) {
        signal?.throwIfAborted();
        const portable = portableError(error, database.settings.name);
        throw portable instanceof StoreweaveError ? portable : refusedSelect(error as Error);
      }
    },
  };
}

function readerFor({
  columns: declared,
  rows: sample,
}: CursorBatch): (rows: unknown[][]) => ResultBatch {
  const columns = declared.map(({ name: property, type }, index): ResultColumn => {
    const facts = type ? factsOf(type) : undefined;
    if (facts) return { property, ...facts, type: facts.type === 'enum' ? 'string' : facts.type };
    const kinds = new Set<string>(
      sample.flatMap((row) => (row[index] === null ? [] : typeof row[index])),
    );
    return {
      property,
      type: Object.entries(GUESSES).find(([kind]) => kinds.has(kind))?.[1] ?? 'string',
      guessed: true,
    };
  });
  const decoders = columns.map((column, index) =>
    column.guessed
      ? undefined
      : codecOf({ ...column, name: 'value' }, declared[index]?.type as string).decode,
  );
  const decode = rowDecoder(columns, decoders);
  return (rows) => ({ columns, rows: rows.map(decode) });
}

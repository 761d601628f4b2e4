import { isDate } from 'node:util/types';
import {
  DatabaseError,
  type CustomTypesConfig,
  type FieldDef,
  type QueryConfig,
  type QueryResult,
} from 'pg';
import type { Analytics, ResultBatch, ResultColumn } from '../analytics';
import { notOneSelect, refusedSelect, rowDecoder } from '../analytics';
import { unchanged } from '../sql/dialect';
import { STREAM_BATCH } from '../sql/runner';
import { postgresCodec } from './codecs';
import { POSTGRES_TYPES } from './column-types';
import type { PostgresDatabase } from './database';
import { portableError, sqlState } from './errors';
import { factsOf, parseType } from './types';

const AS_TEXT = { getTypeParser: () => unchanged } as unknown as CustomTypesConfig;
const OPENING = ['BEGIN READ ONLY', 'SET LOCAL idle_in_transaction_session_timeout = 0'];
const TYPE_NAMES =
  'SELECT format_type(id, modifier) FROM unnest($1::oid[], $2::int[]) field(id, modifier)';
/** The SQL states for a write in a read-only transaction, and for one in a cursor's `WITH`. */
const WRITE_STATES = ['25006', '0A000'];
const WRONG_PARAMETER_COUNT = '08P01';

/**
 * The statement becomes a cursor's query, which can only be a `SELECT`, in a transaction that is
 * rolled back.
 */
export function postgresAnalytics(database: PostgresDatabase): Analytics {
  return {
    columnar: false,
    async *select(statement, parameters, { signal }): AsyncGenerator<ResultBatch> {
      const { connection, release } = await database.pools.take('held', signal);
      const send = async (
        text: string,
        values: readonly unknown[] = [],
      ): Promise<QueryResult<unknown[]>> => {
        // The extended protocol takes only one statement.
        const config = {
          text,
          values: [...values],
          types: AS_TEXT,
          rowMode: 'array',
          queryMode: 'extended',
        };
        const { response, error } = await connection.query(config as QueryConfig, signal);
        if (error) throw failure(database, error, statement);
        return response as QueryResult<unknown[]>;
      };
      try {
        for (const text of OPENING) await send(text);
        const values = parameters.map((value) => (isDate(value) ? value.toISOString() : value));
        await send(`DECLARE storeweave_result NO SCROLL CURSOR FOR ${statement}`, values);
        const fetch = (): ReturnType<typeof send> =>
          send(`FETCH ${STREAM_BATCH} FROM storeweave_result`);
        const first = await fetch();
        const { fields } = first;
        const ids = [
          fields.map((field) => field.dataTypeID),
          fields.map((field) => field.dataTypeModifier),
        ];
        const types = (await send(TYPE_NAMES, ids)).rows.flat() as string[];
        const columns = fields.map((field, index) => columnOf(field, types[index] as string));
        const decoders = columns.map(
          (column) => postgresCodec(column, { base: POSTGRES_TYPES[column.type].base }).decode,
        );
        const decode = rowDecoder(columns, decoders);
        for (let { rows } = first; ; { rows } = await fetch()) {
          yield { columns, rows: rows.map(decode) };
          if (rows.length < STREAM_BATCH) return;
        }
      } finally {
        const { error } = await connection.exchange([{ text: 'ROLLBACK' }]);
        if (error) connection.destroy(error);
        release();
      }
    },
  };
}

function columnOf({ name: property }: FieldDef, declared: string): ResultColumn {
  const parsed = parseType(declared);
  return { property, ...((parsed.base !== 'money' && factsOf(parsed)) || { type: 'string' }) };
}

function failure({ settings }: PostgresDatabase, error: Error, statement: string): Error {
  const state = sqlState(error);
  const isOtherStatement =
    /multiple commands/.test(error.message) || !/^\W*(select|with|values|table)\b/i.test(statement);
  if (state === '42601' && isOtherStatement && !/^\s*(--|\/\*)/.test(statement)) {
    return notOneSelect(error);
  }
  if (WRITE_STATES.includes(state) && /read-only|data-modifying/.test(error.message)) {
    return notOneSelect(error);
  }
  if (state === WRONG_PARAMETER_COUNT) return refusedSelect(error);
  const portable = portableError(error, settings, undefined);
  return portable instanceof DatabaseError ? refusedSelect(portable) : portable;
}

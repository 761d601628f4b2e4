import {
  DuckDBTypeId,
  StatementType,
  type DuckDBPreparedStatement,
  type DuckDBResult,
  type DuckDBType,
} from '@duckdb/node-api';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { CallContext } from '../../query/reader';
import {
  notOneSelect,
  refusedSelect,
  rowDecoder,
  type Analytics,
  type ResultBatch,
  type ResultColumn,
} from '../analytics';
import type { Connection } from './connection';
import type { DuckdbDatabase } from './database';
import { driverMessage, portableError } from './errors';
import { inferredFacts } from './types';
import { bindable, decoderOf, plainValue } from './values';

export function duckdbAnalytics(database: DuckdbDatabase): Analytics {
  return {
    columnar: true,
    async *select(statement, parameters, context): AsyncGenerator<ResultBatch> {
      const connection = await database.take();
      const { driver } = connection;
      let prepared: DuckDBPreparedStatement | undefined;
      try {
        const result = await connection.call(context, async () => {
          await driver.run('BEGIN TRANSACTION READ ONLY');
          const statements = await driver.extractStatements(statement);
          if (statements.count !== 1) throw notOneSelect();
          prepared = await statements.prepare(0);
          if (prepared.statementType !== StatementType.SELECT) throw notOneSelect();
          if (parameters.length > 0) prepared.bind(parameters.map(bindable));
          return prepared.stream();
        });
        yield* batchesOf(connection, result, context);
      } catch (error) {
        context.signal?.throwIfAborted();
        const portable = portableError(error, database.settings.name);
        throw portable instanceof StoreweaveError
          ? portable
          : refusedSelect(new Error(driverMessage(error)));
      } finally {
        prepared?.destroySync();
        const isClean = await connection.rows('ROLLBACK').then(Boolean, () => false);
        await database.checkIn(connection, isClean);
      }
    },
  };
}

async function* batchesOf(
  connection: Connection,
  result: DuckDBResult,
  context: CallContext,
): AsyncGenerator<ResultBatch> {
  const columns = result
    .columnNames()
    .map((property, index) => columnOf(property, result.columnType(index)));
  const decoders = columns.map((column) => (column.guessed ? plainValue : decoderOf(column)));
  const decode = rowDecoder(columns, decoders);
  let isEmpty = true;
  for await (const rows of connection.batchesOf(result, context)) {
    isEmpty = false;
    yield { columns, rows: rows.map(decode) };
  }
  if (isEmpty) yield { columns, rows: [] };
}

function columnOf(property: string, type: DuckDBType): ResultColumn {
  const item = type.typeId === DuckDBTypeId.LIST ? type.valueType : type;
  const array = item !== type || undefined;
  if (item.alias === 'JSON') return { property, type: 'json', array };
  // Sums of integers have this type.
  if (item.typeId === DuckDBTypeId.HUGEINT) return { property, type: 'bigint', array };
  const facts = inferredFacts(type.toString());
  return facts ? { property, ...facts } : { property, type: 'string', guessed: true };
}

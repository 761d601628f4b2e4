import type { Row } from '../../model/model';
import { conjuncts } from '../../query/filter';
import type { CallContext, Reading, StoreQuery } from '../../query/reader';
import { projectionOf } from './projection';
import { ONE_TRIP_BYTES, type SqlResult, type SqlRunner } from './runner';
import { selectStatement } from './select';

/**
 * A result of up to this many rows takes one round trip. A longer or larger one is read again, as a
 * stream.
 */
const SMALL_RESULT_ROWS = 5000;

export function readSql(runner: SqlRunner, query: StoreQuery, context: CallContext): Reading {
  return { exact: true, ordered: true, paged: true, batches: batchesOf(runner, query, context) };
}

async function* batchesOf(
  runner: SqlRunner,
  query: StoreQuery,
  context: CallContext,
): AsyncIterable<Row[]> {
  const dialect = await runner.dialect();
  const projection = projectionOf(dialect, query.entity, query.columns);
  const bounded = isBounded(query);
  const first = selectStatement(
    dialect,
    bounded ? query : { ...query, limit: SMALL_RESULT_ROWS + 1 },
    projection,
  );
  const metered = Object.assign(first, { maxBytes: ONE_TRIP_BYTES, expectsSmallRows: true });
  const [{ rows, truncated }] = (await runner.run([metered], context)) as [SqlResult];
  if (!truncated && (bounded || rows.length <= SMALL_RESULT_ROWS)) {
    if (rows.length > 0) yield rows.map(projection.decode);
    return;
  }
  // The rows of the first attempt must not stay in memory while the stream is read.
  rows.length = 0;
  if (context.memory?.failure) throw context.memory.failure;
  for await (const batch of runner.stream(selectStatement(dialect, query, projection), context)) {
    yield batch.map(projection.decode);
  }
}

/** Whether the caller has said how much it wants: by a limit, by groups, or by listing keys. */
function isBounded({ entity, filter, limit, per }: StoreQuery): boolean {
  if (per?.length || (limit !== undefined && limit <= SMALL_RESULT_ROWS)) return true;
  const lists = conjuncts(filter).flatMap((part) => {
    if (part.kind === 'in') return part.columns;
    return part.kind === 'compare' && part.operator === 'eq' ? [part.column] : [];
  });
  return entity.key.length > 0 && entity.key.every((column) => lists.includes(column));
}

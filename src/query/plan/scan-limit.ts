import { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnModel } from '../../model/model';
import { typeOf } from '../../model/types/registry';
import { conjuncts, type Filter } from '../filter';
import type { Query } from '../query';
import { columnsOfFilter } from './pushdown';
import type { Reads } from './reads';

/** Passes rows on up to the scan limit, and throws when more are still wanted after that. */
export async function* limited<T>(
  reads: Reads,
  query: Query,
  batches: AsyncIterable<T[]>,
): AsyncGenerator<T[]> {
  let allowed = reads.maxScanRows;
  for await (const batch of batches) {
    reads.context.signal?.throwIfAborted();
    if (batch.length > allowed) {
      yield batch.slice(0, allowed);
      throw tooManyRows(query, reads.maxScanRows);
    }
    allowed -= batch.length;
    yield batch;
  }
}

function tooManyRows(query: Query, maxScanRows: number): StoreweaveError {
  const { name, store } = query.entity;
  const cause = `Reading ${name} this way would pass more than ${maxScanRows} rows through the server`;
  const remedy = `${remedyFor(query)}, or raise limits.maxScanRows.`;
  const message = `${cause}, as the store "${store}" cannot do it all by itself. ${remedy}`;
  return new StoreweaveError('LIMIT_EXCEEDED', message, { entity: name });
}

function remedyFor(query: Query): string {
  const { entity, offset } = query;
  const otherwise = offset ? 'page with cursors instead of offset' : 'narrow the filter';
  const wanted = indexFor(query);
  const list = `[${wanted.map((column) => `'${column.property}'`).join(', ')}]`;
  if (wanted.length === 0) return `No index would serve it: ${otherwise}`;
  const isDeclared = [entity.key, ...entity.uniques, ...entity.indexes].some((index) =>
    wanted.every((column, position) => index[position] === column),
  );
  if (isDeclared) return `Its index on ${list} does not serve all of this: ${otherwise}`;
  return `Add an index to ${entity.name} with indexes: [${list}], ${otherwise}`;
}

/**
 * Suggests an index: the columns compared for equality, then a range column, then the sort columns.
 */
function indexFor({ entity, filter, order }: Query): ColumnModel[] {
  const parts = conjuncts(filter);
  const equal = parts.filter(isEquality).flatMap(columnsOfFilter);
  const others = parts
    .filter((part) => !isEquality(part) && part.kind !== 'related')
    .flatMap(columnsOfFilter);
  const isLocal = order.every(({ path, column }) => path.length === 0 && !column.derived);
  const sorted = isLocal ? order.map((term) => term.column) : [];
  const [ranged] = others.filter((column) => !column.isKey);
  const columns = [...new Set([...equal, ...(ranged ? [ranged] : []), ...sorted])];
  // Stores add the key to an index by themselves.
  const declared = columns.filter(
    (column) => typeOf(column).canBeKey && (!column.isKey || equal.includes(column)),
  );
  return declared.length > 0 || sorted[0] === entity.key[0] ? declared : sorted.slice(0, 1);
}

function isEquality(filter: Filter): boolean {
  return (
    filter.kind === 'in' ||
    filter.kind === 'null' ||
    (filter.kind === 'compare' && filter.operator === 'eq')
  );
}

import { withoutBulk } from '../../model/bulky-columns';
import type { ColumnModel, Row } from '../../model/model';
import { keyId } from '../../model/values/identity';
import { BATCH_BYTES, sizeOfRow } from '../../query/memory/sizes';
import { costOfRows } from '../../query/plan/row-buffers';
import { columnsOfFilter } from '../../query/plan/pushdown';
import type { Query } from '../../query/query';
import type { FlushParts } from './parts';

/**
 * Rows that take more than this together are read again without the large columns that nothing
 * needs.
 */
const WHOLE_BYTES = 2 * BATCH_BYTES;
const TRACKING_BYTES = 1000;
const ACTIONS = ['read', 'update', 'delete'] as const;

/**
 * Reads the rows that a bulk write or a cascade is about to change, with at least the `needed`
 * columns. Hooks and the change feed are given whole rows, so with either of them no column is left
 * out.
 */
export async function rowsToWrite(
  parts: FlushParts,
  query: Query,
  needed: readonly ColumnModel[] = [],
  values: Row = {},
): Promise<Row[]> {
  const rows = await read(parts, query, needed, values);
  // Each row is about to become a tracked entity, with its own copy of the new values.
  parts.state.context.memory?.charge(rows.length * (TRACKING_BYTES + sizeOfRow(values)));
  return rows;
}

async function read(
  parts: FlushParts,
  query: Query,
  needed: readonly ColumnModel[],
  values: Row,
): Promise<Row[]> {
  const { hooks } = parts;
  const { planner, context } = parts.state;
  const { entity, lock } = query;
  const { memory } = context;
  // A row that changes its key is written anew, with all of its columns.
  const moves = entity.key.some(({ property }) => values[property] !== undefined);
  if (!memory || moves || !hooks.isEmpty || entity.changes || !withoutBulk(entity, needed)) {
    return planner.rows(query);
  }
  // Not for a locking read, where a store may buffer all the rows before the byte limit can stop
  // it.
  if (!lock) {
    const tooManyBytes = Math.min(WHOLE_BYTES, memory.remaining / 4);
    const rows = await planner.rows({ ...query, tooManyBytes });
    const bytes = costOfRows(rows);
    if (bytes < tooManyBytes) return rows;
    memory.release(bytes);
  }
  const columns = withoutBulk(entity, [...needed, ...ruledColumns(parts, query)]);
  return (await planner.rows({ ...query, columns })).map((row) => {
    // An entity that a resolver holds must not lose its values when the row refreshes it.
    const held = parts.identityMap.find(entity, keyId(entity, row));
    return held ? { ...held.row, ...row } : row;
  });
}

function ruledColumns({ policy }: FlushParts, { entity }: Query): ColumnModel[] {
  const columnRules = [...policy.restricted(entity, 'read'), ...policy.restricted(entity, 'write')];
  const filters = [
    ...ACTIONS.map((action) => policy.allowed(entity, action)),
    ...columnRules.map(({ filter }) => filter),
  ];
  return filters.flatMap(columnsOfFilter);
}

import type { EntityModel } from '../../model/model';
import { keyId, tupleOf } from '../../model/values/identity';
import type { SortKey } from '../order';
import { collect } from '../plan/batches';
import { costOfRows } from '../plan/row-buffers';
import { ownPositions, type OwnPosition } from '../plan/own-order';
import type { Narrowed, Reads, Selection } from '../plan/reads';
import type { Page, PageQuery } from '../query';
import { CursorCodec, LazyEdge } from './cursor';
import { rowsNeeded, slicePage } from './slice';

/**
 * A page in the store's own order. That order only runs forwards, so `last` has to read up to the
 * end of the range.
 */
export async function ownOrderPage(
  reads: Reads,
  query: PageQuery,
  narrowed: Narrowed,
): Promise<Page> {
  const { entity, first, last, columns, lock } = query;
  const codec = CursorCodec.forOwnOrder(entity);
  const after =
    query.after === undefined ? undefined : positionOf(entity, codec.decode('after', query.after));
  const before =
    query.before === undefined
      ? undefined
      : positionOf(entity, codec.decode('before', query.before));
  const selection: Selection = { entity, ...narrowed, order: [], columns, lock };
  const idAt = (position?: OwnPosition): string | undefined =>
    position && keyId(entity, position.row);
  const firstAfter = async (position?: OwnPosition): Promise<OwnPosition | undefined> =>
    (
      await collect(
        ownPositions(reads, { ...selection, limit: 1, columns: [], lock: undefined }, position),
      )
    )[0];

  // The row at `before` may have been deleted, so the range also ends at the row that follows it.
  const [pastEnd, veryFirst] = await Promise.all([
    before && firstAfter(before),
    after && last === undefined ? firstAfter() : undefined,
  ]);
  const ends = [idAt(before), idAt(pastEnd)];
  const needed = rowsNeeded(query);
  const range: Selection =
    first === undefined ? { ...selection, counted: 'all' } : { ...selection, limit: needed };

  let positions: OwnPosition[] = [];
  let next: OwnPosition | undefined;
  let held = 0;
  let later = pastEnd !== undefined;
  for await (const batch of ownPositions(reads, range, after)) {
    next ??= batch[0];
    const end = before ? batch.findIndex((position) => ends.includes(idAt(position))) : -1;
    positions = positions.concat(end < 0 ? batch : batch.slice(0, end));
    if (first === undefined && needed !== undefined) positions = positions.slice(-needed);
    reads.context.memory?.release(held);
    held = costOfRows(positions.map(({ row }) => row));
    reads.context.memory?.charge(held);
    later ||= end >= 0;
    if (end >= 0) break;
  }
  const edges = positions.map(
    ({ row, appended }) => new LazyEdge(row, [...tupleOf(entity.key, row), appended], codec),
  );
  const earlier = veryFirst !== undefined && idAt(veryFirst) !== idAt(next);
  return slicePage(query, [], edges, { earlier, later });
}

function positionOf(entity: EntityModel, key: SortKey): OwnPosition {
  const row = Object.fromEntries(entity.key.map((column, index) => [column.property, key[index]]));
  return { row, appended: key.at(-1) === true };
}

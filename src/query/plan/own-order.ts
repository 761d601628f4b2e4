import type { Row } from '../../model/model';
import { keyId } from '../../model/values/identity';
import { and, sameAs, type Filter } from '../filter';
import { compareRows, totalOrder } from '../order';
import type { Query } from '../query';
import { collect, windowed } from './batches';
import { matchingPending, pendingFor, type Pending } from './pending';
import { pushable } from './pushdown';
import type { Reads, Selection } from './reads';
import { select } from './select';

/**
 * A position in a store's own order. Pending rows that the store does not return are `appended`
 * after all the rows that it does.
 */
export interface OwnPosition {
  readonly row: Row;
  readonly appended: boolean;
}

export function usesOwnOrder(
  { source }: Reads,
  { entity, order, per }: Query,
  filter: Filter,
): boolean {
  return order.length === 0 && !per && source.hasOwnOrder(entity, pushable(source, filter));
}

/** Reads rows in the store's own order, which cannot be computed here and so must be preserved. */
export function inOwnOrder(reads: Reads, selection: Selection): AsyncIterable<Row[]> {
  if (!reads.source.pending(selection.entity)?.size) return select(reads, selection);
  return (async function* (): AsyncGenerator<Row[]> {
    for await (const batch of ownPositions(reads, selection)) {
      yield batch.map((position) => position.row);
    }
  })();
}

export function ownPositions(
  reads: Reads,
  selection: Selection,
  after?: OwnPosition,
): AsyncIterable<OwnPosition[]> {
  const pending =
    pendingFor(reads.source, selection.entity, selection.filter) ?? new Map<string, null>();
  return windowed(overlaid(reads, selection, pending, after), selection);
}

/**
 * Overlays pending writes on the store's rows. An updated row keeps its position, so that a unit of
 * work can page through rows while it updates them.
 */
async function* overlaid(
  reads: Reads,
  selection: Selection,
  pending: Pending,
  after?: OwnPosition,
): AsyncGenerator<OwnPosition[]> {
  const { entity, filter, limit, offset = 0 } = selection;
  const written = await matchingPending(reads, selection, pending);
  const writtenById = new Map(written.map((row) => [keyId(entity, row), row]));
  if (!after?.appended) {
    const padded = limit === undefined ? undefined : offset + limit + pending.size;
    const stored = {
      ...selection,
      limit: padded,
      offset: undefined,
      resumeAfter: after?.row,
      storedOnly: true,
    };
    for await (const batch of select(reads, stored)) {
      yield batch.flatMap((storedRow) => {
        const id = pending.size > 0 ? keyId(entity, storedRow) : '';
        const row = pending.has(id) ? writtenById.get(id) : storedRow;
        return row ? { row, appended: false } : [];
      });
    }
  }
  const placed = {
    entity,
    filter: and([sameAs(entity.key, written), filter]),
    order: [],
    columns: [],
    storedOnly: true,
  };
  for (const row of await collect(select(reads, placed))) writtenById.delete(keyId(entity, row));
  const compare = compareRows(totalOrder(entity, []));
  const appended = [...writtenById.values()].filter(
    (row) => !after?.appended || compare(row, after.row) > 0,
  );
  yield appended.sort(compare).map((row) => ({ row, appended: true }));
}

import { hasCode } from '../../errors/storeweave-error';
import type { ColumnModel, Row } from '../../model/model';
import { idOf } from '../../model/values/identity';
import { sourcesOf } from '../derived';
import { and, conjuncts, EVERYTHING, isEverything, isNothing, type Filter } from '../filter';
import { pinnedTuples } from '../pinned';
import type { Reading } from '../reader';
import { mapped, NO_BATCHES, PROBE_ROWS, windowed } from './batches';
import { gathered } from './row-buffers';
import { matchingPending, pendingFor, withoutPending, type Pending } from './pending';
import {
  canPush,
  canPushValue,
  columnsOfFilter,
  columnsOfValue,
  hasRelations,
  pushable,
} from './pushdown';
import type { Reads, Selection } from './reads';
import { keepMatching } from './relations';
import { limited } from './scan-limit';
import { merged, sorted } from './sort';

/** The work that a store's reading leaves to be done in memory. */
interface Remainder {
  readonly filter: Filter;
  readonly ordered: boolean;
  readonly pending?: Pending;
}

/** Pushes as much of a selection as possible down to the store, and does the rest in memory. */
export function select(reads: Reads, selection: Selection): AsyncIterable<Row[]> {
  const { source } = reads;
  const { entity, filter, order, limit, offset, per, resumeAfter, lock } = selection;
  if (limit === 0 || isNothing(filter)) return NO_BATCHES;
  const pending = selection.storedOnly ? undefined : pendingFor(source, entity, filter);
  const pushesFilter = canPush(source, filter);
  const pushesOrder = order.every((term) => canPushValue(source, term));
  const pushesWindow = pushesFilter && pushesOrder;
  // Each pending row may replace one of the store's, so the store is asked for that many more.
  const padded = pending && limit !== undefined ? (offset ?? 0) + limit + pending.size : limit;
  const reading = source.read(
    {
      entity,
      filter: pushesFilter ? filter : pushable(source, filter),
      order: pushesOrder ? order : [],
      limit: pushesWindow ? padded : undefined,
      offset: pushesWindow && !pending && offset ? offset : undefined,
      per: pushesOrder ? per : undefined,
      resumeAfter,
      columns: columnsFor(selection),
      lock,
      valuesOnly: selection.valuesOnly,
    },
    reads.context,
  );
  const ordered = pushesOrder && (reading.ordered || order.length === 0);
  const isWindowed = reading.paged || (limit === undefined && !offset);
  const isComplete = pushesFilter && reading.exact && ordered && isWindowed && !pending;
  if (isComplete && selection.counted !== 'all') return reading.batches;
  const unpushed = pushesFilter
    ? EVERYTHING
    : and(conjuncts(filter).filter((part) => !canPush(source, part)));
  return finish(reads, selection, reading, {
    filter: reading.exact ? unpushed : filter,
    ordered,
    pending,
  });
}

async function* finish(
  reads: Reads,
  selection: Selection,
  reading: Reading,
  remainder: Remainder,
): AsyncGenerator<Row[]> {
  const { entity, order, per, limit, offset, narrowingError } = selection;
  const { filter, ordered, pending } = remainder;
  try {
    const extra = pending
      ? await matchingPending(reads, { ...selection, columns: columnsFor(selection) }, pending)
      : [];
    const comparesRows = !ordered || extra.length > 0;
    const followsRelations =
      hasRelations(filter) || (comparesRows && order.some((term) => term.path.length > 0));
    let rows = reading.batches;
    if (followsRelations) {
      rows = gathered(reads.context, rows, Math.min(PROBE_ROWS, reads.maxScanRows));
    }
    if (isScan(selection, reading, remainder)) rows = limited(reads, selection, rows);
    if (pending) rows = mapped(rows, (batch) => withoutPending(entity, pending, batch));
    if (!isEverything(filter)) rows = mapped(rows, (batch) => keepMatching(reads, filter, batch));
    if (comparesRows) rows = (ordered ? merged : sorted)(reads, selection, rows, extra);
    const groupOf = per && ((row: Row): string => idOf(per, row));
    const groupCount =
      per && limit !== undefined ? pinnedTuples(selection.filter, per)?.length : undefined;
    yield* windowed(rows, { limit, offset, groupOf, groupCount });
  } catch (error) {
    throw narrowingError && hasCode(error, 'LIMIT_EXCEEDED') ? narrowingError : error;
  }
}

/**
 * Whether the rows read count against the scan limit. Rows asked for by key are bounded by the
 * request itself.
 */
function isScan(selection: Selection, reading: Reading, { filter, ordered }: Remainder): boolean {
  const { entity, counted, offset, limit, per } = selection;
  const discardsRows =
    !isEverything(filter) || Boolean(offset) || (!reading.paged && per && limit !== undefined);
  const isCounted = counted === 'all' || !ordered || (counted !== 'held' && discardsRows);
  return Boolean(isCounted) && pinnedTuples(selection.filter, entity.key) === undefined;
}

function columnsFor({ entity, columns, filter, order, per }: Selection): ColumnModel[] | undefined {
  if (!columns) return undefined;
  const needed = new Set(per);
  for (const column of columns) for (const source of sourcesOf(column)) needed.add(source);
  for (const term of order) for (const column of columnsOfValue(term)) needed.add(column);
  for (const column of columnsOfFilter(filter)) needed.add(column);
  return entity.columns.filter((column) => column.isKey || needed.has(column));
}

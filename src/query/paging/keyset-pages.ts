import { StoreweaveError } from '../../errors/storeweave-error';
import { idOf, tupleOf } from '../../model/values/identity';
import { and, EVERYTHING } from '../filter';
import { compareKeys, reversed, totalOrder, type SortKey } from '../order';
import { collect } from '../plan/batches';
import { keepRows } from '../plan/row-buffers';
import { canPushValue } from '../plan/pushdown';
import type { Narrowed, Reads, Selection } from '../plan/reads';
import { select } from '../plan/select';
import { keyed } from '../plan/sort';
import type { Edge, Page, PageQuery } from '../query';
import type { EntityModel, Row } from '../../model/model';
import { CursorCodec, LazyEdge } from './cursor';
import { keysetFilter } from './keyset';
import { rowsNeeded, slicePage } from './slice';

interface Bound {
  readonly key: SortKey;
  readonly inclusive: boolean;
}

interface PageDraft {
  readonly group: unknown[];
  readonly edges: Edge[];
  earlier: boolean;
  later: boolean;
  lastKey?: SortKey;
  /** Whether two rows share a sort key, which can happen when a view's key is not really unique. */
  hasTie?: boolean;
}

/**
 * Reads pages by sort key. With `per`, there is a page for each group that has a row inside or
 * beyond the cursors. Without it, there is exactly one.
 */
export async function keysetPages(
  reads: Reads,
  query: PageQuery,
  narrowed: Narrowed,
): Promise<Page[]> {
  const { entity, first, last, per, columns, lock } = query;
  const order = totalOrder(entity, query.order);
  const codec = CursorCodec.forOrder(entity, order);
  const after = query.after === undefined ? undefined : codec.decode('after', query.after);
  const before = query.before === undefined ? undefined : codec.decode('before', query.before);
  const forwards: Selection = { entity, ...narrowed, order, per, columns, lock };
  const backwards: Selection = { ...forwards, order: reversed(order) };

  // Reading the cursor's own row with the page shows, without another round trip, that there is a
  // row on that side.
  const start = after && { key: after, inclusive: last === undefined };
  const end = before && { key: before, inclusive: first === undefined };
  const needed = rowsNeeded(query);
  const limit = needed && needed + (start?.inclusive || end?.inclusive ? 1 : 0);
  const fromEnd = first === undefined && last !== undefined;
  const selection = fromEnd
    ? between(reads, backwards, end, start)
    : between(reads, forwards, start, end);
  const rows = await keepRows(reads.context, select(reads, { ...selection, limit }), query);

  const drafts = new Map<string, PageDraft>(per ? [] : [['', emptyDraft([])]]);
  const draftOf = (row: Row): PageDraft => {
    const id = per ? idOf(per, row) : '';
    if (!drafts.has(id)) drafts.set(id, emptyDraft(tupleOf(per ?? [], row)));
    return drafts.get(id) as PageDraft;
  };
  for (const { row, key } of await keyed(reads, forwards, fromEnd ? rows.reverse() : rows)) {
    const draft = draftOf(row);
    if (entity.readOnly) {
      draft.hasTie ||= draft.lastKey !== undefined && compareKeys(order, key, draft.lastKey) === 0;
      draft.lastKey = key;
    }
    const isAfter = start?.inclusive === true && compareKeys(order, key, start.key) === 0;
    const isBefore = end?.inclusive === true && compareKeys(order, key, end.key) === 0;
    draft.earlier ||= isAfter;
    draft.later ||= isBefore;
    if (!isAfter && !isBefore) draft.edges.push(new LazyEdge(row, key, codec));
  }

  for (const { hasTie, edges } of drafts.values()) {
    if (
      hasTie &&
      (after || before || edges.length > Math.min(first ?? Infinity, last ?? Infinity))
    ) {
      throw tiedRows(entity);
    }
  }

  const lookOutside = async (
    side: 'earlier' | 'later',
    inwards: Selection,
    bound?: Bound,
  ): Promise<void> => {
    if (!bound?.inclusive || drafts.get('')?.[side]) return;
    const outside = {
      ...between(reads, inwards, undefined, bound),
      limit: 1,
      columns: [],
      lock: undefined,
    };
    for (const row of await collect(select(reads, outside))) draftOf(row)[side] = true;
  };
  await Promise.all([
    lookOutside('earlier', forwards, start),
    lookOutside('later', backwards, end),
  ]);
  return [...drafts.values()].map((draft) => slicePage(query, draft.group, draft.edges, draft));
}

function tiedRows({ name, key }: EntityModel): StoreweaveError {
  const properties = key.map(({ property }) => property).join(', ');
  const message =
    `Several ${name} rows have the same key (${properties}), so paging by cursor would skip some. ` +
    'Order by a column that tells them apart, or use a list with limit and offset.';
  return new StoreweaveError('BAD_USER_INPUT', message, { entity: name });
}

function emptyDraft(group: unknown[]): PageDraft {
  return { group, edges: [], earlier: false, later: false };
}

/**
 * Restricts a selection to a range of its order: with a filter if the store can sort, or else by
 * comparing sort keys in memory.
 */
function between({ source }: Reads, selection: Selection, start?: Bound, end?: Bound): Selection {
  const { filter, order } = selection;
  if (!start && !end) return selection;
  if (order.every((term) => canPushValue(source, term))) {
    const fromStart = start ? keysetFilter(filter, order, start.key, start.inclusive) : EVERYTHING;
    const toEnd = end ? keysetFilter(filter, reversed(order), end.key, end.inclusive) : EVERYTHING;
    return { ...selection, filter: and([filter, fromStart, toEnd]) };
  }
  const isInside = (bound: Bound | undefined, key: SortKey, direction: number): boolean => {
    const sign = bound ? direction * compareKeys(order, key, bound.key) : 1;
    return sign > 0 || (sign === 0 && bound?.inclusive === true);
  };
  return { ...selection, within: (key) => isInside(start, key, 1) && isInside(end, key, -1) };
}

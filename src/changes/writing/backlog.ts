import { matchingRows } from '../../query/matching-rows';
import { findRows } from '../../commit/decisions/system-rows';
import { groupBy } from '../../query/lists';
import type { ColumnModel, Row } from '../../model/model';
import { compareText } from '../../model/values/compare';
import { sameAs, type Filter } from '../../query/filter';
import type { FeedTables } from '../stored/records';

const ENTRIES_PER_SEARCH = 5000;

export interface Backlog {
  /** The ids of outbox entries, each listed after its predecessors. */
  readonly ready: readonly string[];
  /** Whether these are all that the outbox had. */
  readonly isWhole: boolean;
  /** No entry that the search asked for is older than this. */
  readonly oldest: number;
}

/**
 * What can be moved from the outbox to the log now. `since` (epoch milliseconds) may leave older
 * entries out.
 */
export async function findBacklog(tables: FeedTables, since = 0): Promise<Backlog> {
  const { outbox: entity, participant } = tables;
  // The filter uses an index, since in some stores a scan would read the tombstones of removed
  // entries.
  const column = entity.column.get('at') as ColumnModel;
  const filter: Filter = { kind: 'compare', column, operator: 'gte', value: new Date(since) };
  const columns = entity.columns.filter(({ property }) => property !== 'body');
  const reading = participant.store.read(
    { entity, filter, order: [], columns, limit: ENTRIES_PER_SEARCH },
    {},
  );
  const found = await matchingRows(reading, filter, ENTRIES_PER_SEARCH);
  const { follows, unapplied } = await withPredecessors(tables, found);
  const ready = inOrder(follows, unapplied);
  const isCut = found.length >= ENTRIES_PER_SEARCH;
  const oldest = isCut ? since : Math.min(...found.map(({ at }) => (at as Date).getTime()));
  return { ready, oldest, isWhole: !isCut && ready.length === follows.size };
}

/**
 * Adds the entries' predecessors. A search is not a snapshot, so it can find an entry and miss its
 * predecessor. Only a lookup by key proves that the predecessor has left the outbox.
 */
async function withPredecessors(
  tables: FeedTables,
  found: readonly Row[],
): Promise<{ follows: Map<string, string[]>; unapplied: Set<string> }> {
  const follows = new Map<string, string[]>();
  const unapplied = new Set<string>();
  const asked = new Set<string>();
  for (let rows = found; rows.length > 0;) {
    const lists = rows.map((row) => (row.follows as string).split(' ').filter(Boolean));
    rows.forEach((row, index) => follows.set(row.id as string, lists[index] as string[]));
    const unknown = [...new Set(lists.flat())].filter((id) => !follows.has(id) && !asked.has(id));
    for (const id of unknown) asked.add(id);
    rows = unknown.length > 0 ? await lookUp(tables, unknown, unapplied) : [];
  }
  return { follows, unapplied };
}

/**
 * An entry whose unit is decided may still be a placeholder, which ordinary reads cannot tell from
 * no entry.
 */
async function lookUp(
  { outbox, participant }: FeedTables,
  ids: string[],
  unapplied: Set<string>,
): Promise<Row[]> {
  const { store } = participant;
  const keys = ids.map((id) => ({ id }));
  if (store.writer.style === 'transactions') {
    return findRows(store, outbox, sameAs(outbox.key, keys), ids.length);
  }
  const records = await store.writer.fetch(outbox, keys, {});
  for (const { key, row, intent } of records) if (intent && !row) unapplied.add(key.id as string);
  return records.map(({ row }) => row).filter((row) => row !== null);
}

/** Sorts entries topologically. Independent entries sort by id, which begins with a time. */
function inOrder(
  follows: ReadonlyMap<string, readonly string[]>,
  unapplied: ReadonlySet<string>,
): string[] {
  const edges = [...follows].flatMap(([id, earlier]) =>
    earlier
      .filter((other) => follows.has(other) || unapplied.has(other))
      .map((other) => ({ id, other })),
  );
  const followers = groupBy(edges, ({ other }) => other);
  const waits = new Map([...groupBy(edges, ({ id }) => id)].map(([id, list]) => [id, list.length]));
  const passed = new Set<string>();
  const ready: string[] = [];
  for (const candidate of [...follows.keys()].sort(compareText)) {
    passed.add(candidate);
    const free = waits.get(candidate) ? [] : [candidate];
    for (const id of free) {
      ready.push(id);
      for (const { id: next } of followers.get(id) ?? []) {
        waits.set(next, (waits.get(next) as number) - 1);
        if (waits.get(next) === 0 && passed.has(next)) free.push(next);
      }
    }
  }
  return ready;
}

import type { Row } from '../../model/model';
import { chunksOf } from '../../query/lists';
import { newCursorKey } from '../stored/cursor';
import {
  BEGINNING,
  changesIn,
  fromBody,
  HEAD_ID,
  pageId,
  RECORD_LENGTH,
  toBody,
  versionOf,
} from '../stored/format';
import type { Entry, Head, Page } from '../stored/format';
import { inOwnUnit, readByIds, type FeedTables } from '../stored/records';
import type { Backlog } from './backlog';

const ENTRIES_PER_UNIT = 50;

/**
 * Moves outbox entries to the numbered pages of the log, and returns whether it moved them all. Any
 * process may do so: when two race, the one that finds the head changed gets a `CONFLICT`.
 */
export async function relay(
  tables: FeedTables,
  backlog: Backlog,
  onHead: (head: Head) => boolean,
): Promise<boolean> {
  const { ready, isWhole } = backlog;
  for (const ids of chunksOf(ready, ENTRIES_PER_UNIT)) {
    if (!onHead(await append(tables, ids))) return false;
  }
  return isWhole;
}

/** Appends these outbox entries to the log and returns the new head, creating it if necessary. */
export function append(tables: FeedTables, ids: readonly string[]): Promise<Head> {
  const { log, outbox } = tables;
  return inOwnUnit(tables, async (unit) => {
    // The head is read first. An entry that is then missing is already on a page up to this head,
    // or else the head has moved and this commit fails.
    const stored = (await readByIds(unit, log, [HEAD_ID])).get(HEAD_ID);
    const found = await readByIds(unit, outbox, ids);
    const rows = ids.map((id) => found.get(id)).filter((row) => row !== undefined);
    let head = stored ? fromBody<Head>(stored.body) : { ...BEGINNING, key: newCursorKey() };
    if (stored && rows.length === 0) return head;

    const pages = chunksOf(rows, RECORD_LENGTH, ({ body }) => (body as string).length).map(
      (group): Row => {
        const page: Page = {
          start: head.count,
          at: Date.now(),
          entries: group.map(({ body }) => fromBody<Entry>(body)),
        };
        head = { ...head, page: head.page + 1, count: head.count + changesIn(page.entries) };
        return { id: pageId(head.page), body: toBody(page, versionOf(page.entries)) };
      },
    );
    if (stored) unit.update(log, stored, { body: toBody(head) });
    else unit.insert(log, { id: HEAD_ID, body: toBody(head) });
    for (const page of pages) unit.insert(log, page);
    for (const row of rows) unit.delete(outbox, row);
    return head;
  });
}

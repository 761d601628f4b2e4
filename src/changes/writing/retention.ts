import type { UnitOfWork } from '../../unit/unit-of-work';
import type { Row } from '../../model/model';
import type { ChangeFeedOptions } from '../options';
import {
  BEGINNING,
  changesIn,
  fromBody,
  pageId,
  pieceIds,
  TAIL_ID,
  toBody,
} from '../stored/format';
import type { Entry, Head, Page, Position } from '../stored/format';
import { inOwnUnit, readByIds, type FeedTables } from '../stored/records';

const PAGES_PER_UNIT = 50;
const CHANGES_PER_UNIT = 1000;

/** Removes the oldest pages of a log once they are past its limits. */
export class Retention {
  /** The oldest page as last seen, which saves reading it again until it is due. */
  private oldest: { readonly at: number; readonly end: number } | undefined;

  constructor(
    private readonly tables: FeedTables,
    private readonly limits: Required<ChangeFeedOptions>,
  ) {}

  /** Removes some pages, and says whether more may be due. */
  async trim(head: Head): Promise<boolean> {
    if (head.page === 0 || (this.oldest && !this.isDue(this.oldest, head))) return false;
    this.oldest = undefined;
    const { log } = this.tables;
    return inOwnUnit(this.tables, async (unit) => {
      const stored = (await readByIds(unit, log, [TAIL_ID])).get(TAIL_ID);
      const from = stored ? fromBody<Position>(stored.body) : BEGINNING;
      const { rows, entries } = await this.duePages(unit, from, head);
      if (rows.length === 0) return false;
      const body = toBody({
        page: from.page + rows.length,
        count: from.count + changesIn(entries),
      });
      if (stored) unit.update(log, stored, { body });
      else unit.insert(log, { id: TAIL_ID, body });
      const pieces = await readByIds(unit, log, entries.flatMap(pieceIds));
      for (const row of [...rows, ...pieces.values()]) unit.delete(log, row);
      await this.removeMarks(unit, entries);
      return true;
    });
  }

  private async duePages(
    unit: UnitOfWork,
    from: Position,
    head: Head,
  ): Promise<{ rows: Row[]; entries: Entry[] }> {
    const length = Math.max(0, Math.min(PAGES_PER_UNIT, head.page - from.page));
    const ids = Array.from({ length }, (_, index) => pageId(from.page + 1 + index));
    const found = await readByIds(unit, this.tables.log, ids);
    const due = { rows: [] as Row[], entries: [] as Entry[] };
    for (const row of ids.map((id) => found.get(id))) {
      if (!row || changesIn(due.entries) >= CHANGES_PER_UNIT) break;
      const { start, at, entries } = fromBody<Page>(row.body);
      const page = { at, end: start + changesIn(entries) };
      if (!this.isDue(page, head)) {
        if (due.rows.length === 0) this.oldest = page;
        break;
      }
      due.rows.push(row);
      due.entries.push(...entries);
    }
    return due;
  }

  /**
   * Deletes the entries' marks. A mark that names a later entry is deleted with that entry instead.
   */
  private async removeMarks(unit: UnitOfWork, entries: readonly Entry[]): Promise<void> {
    const removed = new Set(entries.map(({ id }) => id));
    const ids = [...new Set(entries.flatMap(({ marks }) => marks))].sort();
    const found = await readByIds(unit, this.tables.marks, ids);
    for (const mark of ids.map((id) => found.get(id))) {
      if (mark && removed.has(mark.entry as string)) {
        unit.delete(this.tables.marks, mark, this.tables.marks.columns);
      }
    }
  }

  private isDue({ at, end }: { at: number; end: number }, head: Head): boolean {
    return head.count - end >= this.limits.maxChanges || Date.now() - at > this.limits.retentionMs;
  }
}

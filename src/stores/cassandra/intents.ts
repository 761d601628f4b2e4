import type { ColumnModel, EntityModel } from '../../model/model';
import type { CallContext } from '../../query/reader';
import type { StoredRecord } from '../record-writer';
import { ANSWER_TIMEOUT_MS, type Connection } from './connection';
import { quote, relation } from './cql';
import { INTENT_AT, recordOf } from './hidden';
import { select } from './select';

/** An intent whose write took longer than this was never acknowledged. The rest allows for the nodes' clocks. */
const LATENESS_MS = ANSWER_TIMEOUT_MS + 2000;
/** Such an unacknowledged intent cannot commit, but it can still appear, and this finds it in the end. */
const FULL_SEARCH_MS = 600_000;
const CLOCK_CHECK_MS = 2000;

/**
 * Finds intents through the index on their time. The index keeps its entries for settled intents until compaction, and
 * each costs a read. So every search leaves a mark below which no intent is left, and the next one starts there.
 */
export class IntentFinder {
  private readonly marks = new Map<string, { floor: number; fullAt: number }>();
  private clock?: { time: number; readAt: number };

  constructor(private readonly connection: Connection) {}

  /** `what` is a selection with the record's state, and with `columns` if those are given. */
  async find(
    entity: EntityModel,
    context: CallContext,
    what: string,
    columns?: readonly ColumnModel[],
  ): Promise<StoredRecord[]> {
    const mark = this.marks.get(entity.table);
    const { floor, fullAt } =
      mark && mark.fullAt > Date.now() ? mark : { floor: 0, fullAt: Date.now() + FULL_SEARCH_MS };
    const started = await this.serverTime(context);
    const cql = select(what === '*' ? what : `${what}, ${quote(INTENT_AT)}`, this.connection.qualified(entity.table), [
      relation(INTENT_AT, '>', floor),
    ]);
    const rows = await this.connection.all(cql, context, { fetchSize: 500 });
    const oldest = rows.reduce((least, row) => Math.min(least, (row[INTENT_AT] as Date).getTime() - 1), Infinity);
    this.marks.set(entity.table, { floor: Math.min(oldest, started - LATENESS_MS), fullAt });
    return rows.map((row) => recordOf(entity, row, columns)).filter((record) => record.intent);
  }

  /** A recent reading of the clock that stamps intents. This process's own clock may be anywhere. */
  private async serverTime({ signal }: CallContext): Promise<number> {
    if (!this.clock || performance.now() - this.clock.readAt > CLOCK_CHECK_MS) {
      const text = "SELECT toTimestamp(now()) AS time FROM system.local WHERE key = 'local'";
      const [row] = await this.connection.all({ text, values: [] }, { signal });
      this.clock = { time: (row?.time as Date).getTime(), readAt: performance.now() };
    }
    return this.clock.time;
  }
}

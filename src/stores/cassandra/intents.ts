import type { ColumnModel, EntityModel } from '../../model/model';
import type { CallContext } from '../../query/reader';
import type { StoredRecord } from '../record-writer';
import { RESPONSE_TIMEOUT_MS, type Connection } from './connection';
import { quote, relation } from './cql';
import { INTENT_AT, recordOf } from './hidden';
import { select } from './select';

/** How late an acknowledged intent can appear: the response time-out, plus 2 s for clock skew. */
const LATENESS_MS = RESPONSE_TIMEOUT_MS + 2000;
/**
 * An intent that appears even later was never acknowledged and cannot commit. A full search at this
 * interval still cleans it up.
 */
const FULL_SEARCH_MS = 600_000;
const CLOCK_CHECK_MS = 2000;

/**
 * Finds intents through the index on their timestamp. The index keeps entries for settled intents
 * until compaction, and each costs a read. So every search records a low-water mark, below which no
 * intent remains, and the next search starts there.
 */
export class IntentFinder {
  private readonly marks = new Map<string, { floor: number; fullAt: number }>();
  private clock?: { time: number; readAt: number };

  constructor(private readonly connection: Connection) {}

  /** `selectList` must include the record's state, and `columns` if those are given. */
  async find(
    entity: EntityModel,
    context: CallContext,
    selectList: string,
    columns?: readonly ColumnModel[],
  ): Promise<StoredRecord[]> {
    const mark = this.marks.get(entity.table);
    const { floor, fullAt } =
      mark && mark.fullAt > Date.now() ? mark : { floor: 0, fullAt: Date.now() + FULL_SEARCH_MS };
    const started = await this.serverTime(context);
    const cql = select(
      selectList === '*' ? selectList : `${selectList}, ${quote(INTENT_AT)}`,
      this.connection.qualified(entity.table),
      [relation(INTENT_AT, '>', floor)],
    );
    const rows = await this.connection.all(cql, context, { fetchSize: 500 });
    const oldest = rows.reduce(
      (least, row) => Math.min(least, (row[INTENT_AT] as Date).getTime() - 1),
      Infinity,
    );
    this.marks.set(entity.table, { floor: Math.min(oldest, started - LATENESS_MS), fullAt });
    return rows.map((row) => recordOf(entity, row, columns)).filter((record) => record.intent);
  }

  /**
   * Returns a recent reading of Cassandra's clock, which stamps intents. The local clock may
   * differ.
   */
  private async serverTime({ signal }: CallContext): Promise<number> {
    if (!this.clock || performance.now() - this.clock.readAt > CLOCK_CHECK_MS) {
      const text = "SELECT toTimestamp(now()) AS time FROM system.local WHERE key = 'local'";
      const [row] = await this.connection.all({ text, values: [] }, { signal });
      this.clock = { time: (row?.time as Date).getTime(), readAt: performance.now() };
    }
    return this.clock.time;
  }
}

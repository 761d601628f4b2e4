import { hasCode } from '../../errors/storeweave-error';
import type { CallContext } from '../../query/reader';
import { SharedTrips } from '../shared-trips';
import type { Write } from '../transaction';
import type { PostgresTransaction } from './transaction';

interface Inserts {
  /** Neighbouring rows of one entity. */
  readonly runs: readonly (readonly Write[])[];
  readonly count: number;
  readonly context: CallContext;
}

const MOST_ROWS = 500;
/** Units that are in one transaction by chance must not wait long for each other's locks, nor deadlock over them. */
const SHARED_LOCK_TIMEOUT_MS = 20;

/**
 * Commits simultaneous units that only insert, into the same tables, as one transaction. If the server refuses that,
 * each is committed by itself, and so gets only its own error.
 */
export class SharedCommits {
  private readonly trips = new SharedTrips((units: Inserts[], context) => this.send(units, context), {
    most: MOST_ROWS,
    weigh: ({ count }) => count,
    committing: true,
  });

  constructor(private readonly begin: (context: CallContext) => Promise<PostgresTransaction>) {}

  commit(writes: readonly Write[], context: CallContext): Promise<void> {
    // Somebody else's table may have triggers that take a transaction for one person's work.
    if (writes.length >= MOST_ROWS || writes.some(({ entity }) => !entity.managed)) return this.run(writes, context);
    const runs: Write[][] = [];
    let lane = '';
    for (const write of writes) {
      const run = runs.at(-1);
      if (run?.[0]?.entity === write.entity) run.push(write);
      else lane += `${runs.push([write])}${write.entity.name}`;
    }
    return this.trips.join(lane, { runs, count: writes.length, context }, context);
  }

  private async send(units: readonly Inserts[], context: CallContext): Promise<(void | Promise<void>)[]> {
    const writes: Write[] = [];
    // Each unit's rows keep their order, and those of a table share statements.
    (units[0] as Inserts).runs.forEach((_, index) => {
      for (const { runs } of units) writes.push(...(runs[index] as Write[]));
    });
    try {
      await this.run(writes, context, units.length > 1 ? SHARED_LOCK_TIMEOUT_MS : undefined);
      return [];
    } catch (error) {
      if (units.length === 1 || hasCode(error, 'COMMIT_UNKNOWN', 'STORE_UNAVAILABLE')) throw error;
      return units.map((unit) => this.run(unit.runs.flat(), unit.context));
    }
  }

  private async run(writes: readonly Write[], context: CallContext, lockTimeoutMs?: number): Promise<void> {
    const transaction = await this.begin(context);
    try {
      await transaction.commitInserts(writes, lockTimeoutMs);
    } catch (error) {
      await transaction.rollback().catch(() => undefined);
      throw error;
    }
  }
}

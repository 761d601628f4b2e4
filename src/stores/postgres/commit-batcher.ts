import { hasCode } from '../../errors/storeweave-error';
import type { CallContext } from '../../query/reader';
import { RequestBatcher } from '../request-batcher';
import type { Write } from '../transaction';
import type { PostgresTransaction } from './transaction';

interface Inserts {
  /** The writes, split into runs of consecutive rows of one entity. */
  readonly runs: readonly (readonly Write[])[];
  readonly count: number;
  readonly context: CallContext;
}

const MAX_BATCHED_ROWS = 500;
/** Batched units hold their locks together, so they must not wait long for others or deadlock. */
const BATCH_LOCK_TIMEOUT_MS = 20;

/**
 * Group commit: concurrent units that only insert, into the same tables, share one transaction. If
 * that fails, each is retried alone, so that it gets only its own error.
 */
export class CommitBatcher {
  private readonly batcher = new RequestBatcher(
    (units: Inserts[], context) => this.send(units, context),
    {
      maxWeight: MAX_BATCHED_ROWS,
      weigh: ({ count }) => count,
      committing: true,
    },
  );

  constructor(private readonly begin: (context: CallContext) => Promise<PostgresTransaction>) {}

  commit(writes: readonly Write[], context: CallContext): Promise<void> {
    const runs: Write[][] = [];
    for (const write of writes) {
      const run = runs.at(-1);
      if (run?.[0]?.entity === write.entity) run.push(write);
      else runs.push([write]);
    }
    const unit = { runs, count: writes.length, context };
    // An unmanaged table may have triggers that assume that a transaction is one user's work.
    if (writes.length >= MAX_BATCHED_ROWS || writes.some(({ entity }) => !entity.managed)) {
      return this.sendAlone(unit);
    }
    return this.batcher.join(runs.map(([first]) => first?.entity.name).join(' '), unit, context);
  }

  private async sendAlone(unit: Inserts): Promise<void> {
    const [outcome] = await this.send([unit], { onStatement: unit.context.onStatement });
    return outcome;
  }

  private async send(
    units: readonly Inserts[],
    context: CallContext,
  ): Promise<(void | Promise<void>)[]> {
    const transaction = await this.begin(context);
    // Units that were cancelled while waiting for a connection drop out here. Later it is too late.
    const staying = units.filter((unit) => !unit.context.signal?.aborted);
    try {
      if (staying.length === 0) await transaction.rollback();
      else {
        await transaction.commitInserts(
          interleaved(staying),
          staying.length > 1 ? BATCH_LOCK_TIMEOUT_MS : undefined,
        );
      }
    } catch (error) {
      await transaction.rollback().catch(() => undefined);
      if (units.length === 1 || hasCode(error, 'COMMIT_UNKNOWN', 'STORE_UNAVAILABLE')) throw error;
      return units.map((unit) => this.sendAlone(unit));
    }
    return units.map((unit) =>
      staying.includes(unit) ? undefined : Promise.reject(unit.context.signal?.reason as Error),
    );
  }
}

/**
 * Interleaves the units' runs, so that rows of one table can share a statement while each unit's
 * rows keep their order.
 */
function interleaved(units: readonly Inserts[]): Write[] {
  const writes: Write[] = [];
  const places = Math.max(...units.map(({ runs }) => runs.length));
  for (let place = 0; place < places; place++) {
    for (const { runs } of units) for (const write of runs[place] ?? []) writes.push(write);
  }
  return writes;
}

import { setTimeout as sleep } from 'node:timers/promises';
import type { ClientSession, Document } from 'mongodb';
import { hasCode } from '../../errors/storeweave-error';
import type { CallContext } from '../../query/reader';
import type { Connection } from './connection';
import { COUNTERS } from './counters';

const BLOCKED_MS = 1000;
const MAX_IN_DOUBT = 1000;

/** Provides MongoDB sessions for writes, and kills those whose work is in doubt or abandoned. */
export class WriteSessions {
  leaseMs = 5000;
  private readonly inDoubt = new Set<Document>();
  private lastSweep = 0;

  constructor(private readonly connection: Connection) {}

  async use<T>(work: (session: ClientSession) => Promise<T>): Promise<T> {
    const session = this.connection.client.startSession({ causalConsistency: false });
    const blocked = setInterval(() => void this.endAbandoned(), BLOCKED_MS).unref();
    try {
      return await work(session);
    } catch (error) {
      if (hasCode(error, 'COMMIT_UNKNOWN') && session.id && this.inDoubt.size < MAX_IN_DOUBT) {
        this.inDoubt.add(session.id);
        // A dirty session is not reused, so `settle` cannot kill a later write along with this one.
        (session as { serverSession?: { isDirty?: boolean } }).serverSession!.isDirty = true;
      }
      throw error;
    } finally {
      clearInterval(blocked);
      const ended = session.endSession().catch(() => undefined);
      if (session.inTransaction()) {
        await Promise.race([ended, sleep(BLOCKED_MS, undefined, { ref: false })]);
      }
    }
  }

  /**
   * Stops writes whose response was lost, then waits until whatever they did is visible to majority
   * reads.
   */
  async settle(context: CallContext): Promise<void> {
    const { connection } = this;
    const ids = [...this.inDoubt];
    if (ids.length > 0) await this.kill(ids);
    for (const id of ids) this.inDoubt.delete(id);
    const barrier = (): Promise<unknown> =>
      connection.collection(COUNTERS).deleteOne({ _id: { $in: [] } });
    await connection.send(`${COUNTERS}.delete()`, context, barrier);
  }

  /**
   * Kills the transactions of dead or paused processes, which MongoDB would let hold their locks
   * for a minute. It never throws.
   */
  async endAbandoned(): Promise<void> {
    const { connection } = this;
    if (!connection.hasTransactions || Date.now() - this.lastSweep < BLOCKED_MS / 2) return;
    this.lastSweep = Date.now();
    const abandoned = {
      type: 'idleSession',
      appName: connection.client.options.appName,
      'transaction.timeInactiveMicros': { $gt: this.leaseMs * 1000 },
    };
    const pipeline = [{ $currentOp: { idleSessions: true } }, { $match: abandoned }];
    const list = (): Promise<Document[]> =>
      connection.client
        .db('admin')
        .aggregate(pipeline, { readConcern: { level: 'local' } })
        .toArray();
    try {
      const found = await connection.send('$currentOp', {}, list);
      if (found.length > 0) {
        await this.kill(found.map(({ lsid }) => ({ id: (lsid as Document).id as unknown })));
      }
    } catch {
      // The next blocked write tries again, and the server's own limit is the last resort.
    }
  }

  private async kill(ids: readonly Document[]): Promise<void> {
    await this.connection.send('killSessions()', {}, () =>
      this.connection.db.admin().command({ killSessions: ids }),
    );
  }
}

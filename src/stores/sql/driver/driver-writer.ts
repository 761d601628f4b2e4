import type { Branch, TransactionOptions } from '../../transaction';
import type { SqlWriter } from '../sql-store';
import { endPrepared, preparedBranches, twoPhaseOf } from './branches';
import type { ConnectionUse } from './driver';
import type { DriverDatabase } from './driver-database';
import { DriverTransaction } from './driver-transaction';

/** For the transactions that the store opens for its own work. */
export interface DriverTransactionOptions extends TransactionOptions {
  readonly use?: ConnectionUse;
  readonly lockTimeoutMs?: number;
}

export class DriverWriter implements SqlWriter {
  readonly style = 'transactions';

  constructor(private readonly database: DriverDatabase) {}

  async begin(options: DriverTransactionOptions): Promise<DriverTransaction> {
    const { database } = this;
    const { use = options.reserved ? 'reserved' : 'held', lockTimeoutMs = database.settings.lockTimeoutMs } = options;
    const opening = database.dialect().begin({ leaseMs: database.settings.leaseMs, lockTimeoutMs });
    const statements = opening.map((text) => ({ text }));
    const connection = await database.connect(use, options.signal);
    try {
      await connection.run(statements, options);
    } catch (error) {
      connection.isSpoiled = true;
      connection.release();
      throw error;
    }
    return new DriverTransaction(database, connection, options);
  }

  /** The store makes no foreign keys, as they would have to be deferrable. The commit checks references. */
  enforces(): boolean {
    return false;
  }

  async assertCanPrepare(): Promise<void> {
    twoPhaseOf(this.database);
  }

  async branches(): Promise<Branch[]> {
    return (await preparedBranches(this.database)).map(({ unit, decider }) => ({ unit, decider }));
  }

  async settle(branch: Branch, commit: boolean): Promise<boolean> {
    let isGone = true;
    for (const { id, unit } of await preparedBranches(this.database)) {
      if (unit === branch.unit && !(await endPrepared(this.database, id, commit))) isGone = false;
    }
    return isGone;
  }
}

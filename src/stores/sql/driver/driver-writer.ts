import { untilAborted } from '../../calls';
import type { Branch, TransactionOptions } from '../../transaction';
import type { SqlWriter } from '../sql-store';
import { endPrepared, newXid, preparedBranches, twoPhaseOf } from './branches';
import type { ConnectionUse } from './driver';
import type { DriverConnection } from './driver-connection';
import type { DriverDatabase } from './driver-database';
import { DriverTransaction } from './driver-transaction';

/** For the transactions that the store opens for its own work. */
export interface DriverTransactionOptions extends TransactionOptions {
  readonly lockTimeoutMs?: number;
}

export class DriverWriter implements SqlWriter {
  readonly style = 'transactions';

  constructor(private readonly database: DriverDatabase) {}

  async begin(options: TransactionOptions): Promise<DriverTransaction> {
    const { database } = this;
    const dialect = await untilAborted(Promise.resolve(database.dialect()), options.signal);
    const xid = database.plainDialect.twoPhase?.xa && newXid();
    const connection = await this.start(options.reserved ? 'reserved' : 'held', options, xid);
    return new DriverTransaction(database, connection, options, dialect, xid);
  }

  /**
   * Opens an ordinary transaction for the store's own tables. It must wait for no other connection.
   */
  async beginOwn(options: DriverTransactionOptions): Promise<DriverTransaction> {
    const { database } = this;
    return new DriverTransaction(
      database,
      await this.start('brief', options),
      options,
      database.plainDialect,
    );
  }

  /**
   * The store makes no foreign keys, as they would have to be deferrable. The commit checks
   * references.
   */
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

  private async start(
    use: ConnectionUse,
    options: DriverTransactionOptions,
    xid?: string,
  ): Promise<DriverConnection> {
    const { database } = this;
    const { lockTimeoutMs = database.settings.lockTimeoutMs } = options;
    const opening = database.plainDialect.begin({
      leaseMs: database.settings.leaseMs,
      lockTimeoutMs,
      xid,
    });
    const statements = opening.map((text) => ({ text }));
    const connection = await database.connect(use, options.signal);
    try {
      await connection.run(statements, options);
    } catch (error) {
      connection.isSpoiled = true;
      connection.release();
      throw error;
    }
    return connection;
  }
}

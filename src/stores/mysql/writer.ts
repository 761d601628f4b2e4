import { SetupError } from '../../errors/setup-error';
import { hasCode } from '../../errors/storeweave-error';
import type { SqlWriter } from '../sql/sql-store';
import type { Branch, TransactionOptions } from '../transaction';
import { endPrepared, preparedBranches } from './branches';
import type { MysqlDatabase } from './database';
import { MysqlTransaction } from './transaction';

export class MysqlWriter implements SqlWriter {
  readonly style = 'transactions';
  private canPrepare = false;

  constructor(private readonly database: MysqlDatabase) {}

  async begin(options: TransactionOptions): Promise<MysqlTransaction> {
    const dialect = await this.database.dialect();
    const lease = await this.database.pool.take(
      options.reserved ? 'reserved' : 'held',
      options.signal,
    );
    return new MysqlTransaction(this.database, lease, dialect, options);
  }

  /**
   * MySQL cannot defer foreign keys, so they would reject cycles and key changes. Storeweave checks
   * references instead.
   */
  enforces(): boolean {
    return false;
  }

  async assertCanPrepare(): Promise<void> {
    if (this.canPrepare) return;
    const needs = `The store "${this.database.settings.name}" shares commits with another SQL server, which needs`;
    try {
      await this.branches();
    } catch (cause) {
      if (!hasCode(cause, 'FORBIDDEN')) throw cause;
      throw new SetupError(`${needs} XA RECOVER. Grant XA_RECOVER_ADMIN to its user.`, { cause });
    }
    const { mariadb, version = '' } = this.database.pool.server ?? {};
    if (mariadb && /^(5|10\.[0-4])\./.test(version)) {
      throw new SetupError(
        `${needs} prepared transactions that outlive their connection. Upgrade its MariaDB.`,
      );
    }
    this.canPrepare = true;
  }

  async branches(): Promise<Branch[]> {
    return (await preparedBranches(this.database)).map(({ unit, decider }) => ({ unit, decider }));
  }

  async settle(branch: Branch, commit: boolean): Promise<boolean> {
    let gone = true;
    for (const { xid, unit } of await preparedBranches(this.database)) {
      if (unit === branch.unit && !(await endPrepared(this.database, xid, commit))) gone = false;
    }
    return gone;
  }
}

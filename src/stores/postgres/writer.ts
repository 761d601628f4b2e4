import { SetupError } from '../../errors/setup-error';
import type { Reference } from '../../model/model';
import type { CallContext } from '../../query/reader';
import { rowsOf } from '../sql/runner';
import { hasForeignKey } from '../sql/shapes';
import type { SqlWriter } from '../sql/sql-store';
import type { Branch, TransactionOptions, Write } from '../transaction';
import { endPrepared, preparedBranches } from './branches';
import type { PostgresDatabase } from './database';
import { CommitBatcher } from './commit-batcher';
import { PostgresTransaction } from './transaction';

export class PostgresWriter implements SqlWriter {
  readonly style = 'transactions';
  private readonly commits = new CommitBatcher((context) => this.begin(context));
  private canPrepare = false;

  constructor(private readonly database: PostgresDatabase) {}

  async begin(options: TransactionOptions): Promise<PostgresTransaction> {
    const dialect = await this.database.dialect();
    const lease = await this.database.pools.take(
      options.reserved ? 'reserved' : 'held',
      options.signal,
    );
    return new PostgresTransaction(this.database, lease, dialect, options);
  }

  commitInserts(writes: readonly Write[], context: CallContext): Promise<void> {
    return this.commits.commit(writes, context);
  }

  enforces(reference: Reference): boolean {
    return hasForeignKey(reference, this.database.settings.entities);
  }

  async assertCanPrepare(): Promise<void> {
    if (this.canPrepare) return;
    const [limit] = (
      await rowsOf(this.database, { text: 'SHOW max_prepared_transactions' })
    ).flat();
    this.canPrepare = Number(limit) > 0;
    if (this.canPrepare) return;
    throw new SetupError(
      `The store "${this.database.settings.name}" shares commits with another SQL server, which needs prepared transactions. ` +
        'Set max_prepared_transactions to at least max_connections on its PostgreSQL server, and restart that.',
    );
  }

  async branches(): Promise<Branch[]> {
    return (await preparedBranches(this.database)).map(({ unit, decider }) => ({ unit, decider }));
  }

  async settle(branch: Branch, commit: boolean): Promise<boolean> {
    let gone = true;
    for (const { id, unit } of await preparedBranches(this.database)) {
      if (unit === branch.unit && !(await endPrepared(this.database, id, commit, {}, 'reserved'))) {
        gone = false;
      }
    }
    return gone;
  }
}

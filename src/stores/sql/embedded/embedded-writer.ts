import { hasCode, isTransient } from '../../../errors/storeweave-error';
import type { EntityModel, Reference } from '../../../model/model';
import type { CallContext } from '../../../query/reader';
import type { CounterResult, CounterStep } from '../../key-counters';
import type { Branch, RefusedStatement, Transaction, TransactionOptions } from '../../transaction';
import { hasForeignKey } from '../shapes';
import type { SqlWriter } from '../sql-store';
import type { EmbeddedDatabase } from './embedded-database';
import { EmbeddedTransaction } from './embedded-transaction';
import { advanceCounter } from './key-counters';
import { dropPending, pendingBranches, replaySkippingFailures, settlePending } from './pending';
import { WriteLock } from './write-lock';

/** Transactions, prepared ones included, and key counters for a database in a file. */
export class EmbeddedWriter implements SqlWriter {
  readonly style = 'transactions';
  readonly lock: WriteLock;

  constructor(private readonly database: EmbeddedDatabase) {
    this.lock = new WriteLock(database);
  }

  async begin(options: TransactionOptions): Promise<EmbeddedTransaction> {
    const session = await this.lock.acquire({ signal: options.signal });
    return new EmbeddedTransaction(
      session,
      this.lock,
      this.database,
      (reference) => this.enforces(reference),
      options,
    );
  }

  enforces(reference: Reference): boolean {
    return hasForeignKey(reference, this.database.settings.entities);
  }

  assertCanPrepare(): Promise<void> {
    return Promise.resolve();
  }

  branches(): Promise<Branch[]> {
    return pendingBranches(this.database);
  }

  async settle(branch: Branch, commit: boolean): Promise<boolean> {
    if (!(await this.branches()).some(({ unit }) => unit === branch.unit)) return true;
    try {
      await this.lock.transact({ despitePending: true }, {}, (session) =>
        settlePending(session, branch, commit, {}),
      );
      return true;
    } catch (error) {
      if (hasCode(error, 'CONFLICT')) return false;
      throw error;
    }
  }

  async refusedStatements(branch: Branch, commitOthers: boolean): Promise<RefusedStatement[]> {
    const request = { despitePending: true };
    try {
      return await this.lock.transact(request, {}, async (session) => {
        const refused = await replaySkippingFailures(session, branch);
        if (!commitOthers) await session.undo();
        return refused;
      });
    } catch (error) {
      if (!commitOthers || isTransient(error)) throw error;
      // A deferred constraint, or a trigger that ends the transaction, does not single out a
      // statement.
      return this.lock.transact(request, {}, (session) => dropPending(session, branch, error));
    }
  }

  advanceKeys(
    entity: EntityModel,
    step: CounterStep,
    context: CallContext,
    open?: Transaction,
  ): Promise<CounterResult> {
    if (open instanceof EmbeddedTransaction && open.isOpen) {
      return open.advanceCounter(entity, step, context);
    }
    return this.lock.transact(
      { purpose: 'lazy', despitePending: true, signal: context.signal },
      {},
      (session) => advanceCounter(session, entity, step, context),
    );
  }
}

import { conflict } from '../../stores/store-errors';
import type { Participant } from '../../stores/store-set';
import type { Branch, Transaction, TransactionWriter } from '../../stores/transaction';

/** A unit's part in a store with transactions that is not its decider. */
export class SqlBranch {
  private transaction: Transaction | undefined;

  constructor(
    readonly participant: Participant,
    transaction: Transaction,
    private readonly branch: Branch,
  ) {
    this.transaction = transaction;
  }

  async prepare(): Promise<void> {
    await this.transaction?.prepare(this.branch);
  }

  /**
   * Safe to repeat after a failure: later calls settle the branch by name, on a fresh connection.
   */
  async settle(committed: boolean): Promise<void> {
    const { transaction } = this;
    this.transaction = undefined;
    if (transaction) return committed ? transaction.commit() : transaction.rollback();
    if (
      !(await (this.participant.store.writer as TransactionWriter).settle(this.branch, committed))
    ) {
      throw conflict();
    }
  }

  /** Leaves the branch to recovery. */
  async abandon(): Promise<void> {
    await this.transaction?.abandon();
  }
}

import type { CallContext } from '../../query/reader';
import type { Participant } from '../../stores/store-set';
import type { Transaction, TransactionWriter } from '../../stores/transaction';

export function hasTransactions({ store }: Participant): boolean {
  return store.writer.style === 'transactions';
}

/** A unit's transactions, each begun only when something needs it. */
export class OpenTransactions {
  private readonly begun = new Map<Participant, Promise<Transaction>>();
  /** Those that were given writes or raw statements. */
  readonly written = new Set<Participant>();

  get participants(): Participant[] {
    return [...this.begun.keys()];
  }

  find(participant: Participant): Promise<Transaction> | undefined {
    return this.begun.get(participant);
  }

  on(participant: Participant, context: CallContext): Promise<Transaction> {
    let transaction = this.begun.get(participant);
    if (!transaction) {
      transaction = (participant.store.writer as TransactionWriter).begin(context);
      this.begun.set(participant, transaction);
    }
    return transaction;
  }

  /** Passes the duty to end a transaction to the caller. */
  take(participant: Participant): Promise<Transaction> {
    const transaction = this.begun.get(participant) as Promise<Transaction>;
    this.begun.delete(participant);
    return transaction;
  }

  /** A failure is of no interest: the server has then ended the transaction itself, or will. */
  async rollBackAll(): Promise<void> {
    if (this.begun.size === 0) return;
    await Promise.allSettled(this.participants.map(async (participant) => (await this.take(participant)).rollback()));
  }
}

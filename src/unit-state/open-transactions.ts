import type { CallContext } from '../query/reader';
import { conflict } from '../stores/store-errors';
import type { Participant } from '../stores/store-set';
import type { Transaction, TransactionWriter } from '../stores/transaction';
import { sleep } from '../async/waiting';

/**
 * How long a unit that holds a server's locks waits for an embedded store, whose current writer may
 * be waiting for those locks.
 */
const OUT_OF_ORDER_MS = 50;

export function hasTransactions({ store }: Participant): boolean {
  return store.writer.style === 'transactions';
}

/** A unit's transactions, each begun only when something needs it. */
export class OpenTransactions {
  private readonly begun = new Map<Participant, Promise<Transaction>>();
  /** Those that were given writes or raw statements. */
  readonly written = new Set<Participant>();

  /**
   * `embeddedFirst` is shared between a unit's attempts, and lists the embedded stores that an
   * attempt needed after a server. It is absent in the last attempt.
   */
  constructor(private readonly embeddedFirst?: Set<Participant>) {}

  get participants(): Participant[] {
    return [...this.begun.keys()];
  }

  find(participant: Participant): Promise<Transaction> | undefined {
    return this.begun.get(participant);
  }

  on(participant: Participant, context: CallContext): Promise<Transaction> {
    let transaction = this.begun.get(participant);
    if (!transaction) {
      transaction = this.begin(participant, context);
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

  /** Ignores failures, since the server then ends the transaction itself. */
  async rollBackAll(): Promise<void> {
    if (this.begun.size === 0) return;
    await Promise.allSettled(
      this.participants.map(async (participant) => (await this.take(participant)).rollback()),
    );
  }

  /**
   * To avoid deadlock, commits lock embedded stores before servers. Locking reads can break that
   * order, so an attempt that blocks out of order gives up, and the retry locks the store first.
   */
  private async begin(participant: Participant, context: CallContext): Promise<Transaction> {
    const { embeddedFirst } = this;
    const { embedded, writer } = participant.store;
    const begin = (): Promise<Transaction> => (writer as TransactionWriter).begin(context);
    if (!embedded) {
      for (const embeddedStore of embeddedFirst ?? []) await this.on(embeddedStore, context);
    }
    const isOutOfOrder = embedded && this.participants.some(({ store }) => !store.embedded);
    if (!isOutOfOrder || !embeddedFirst || embeddedFirst.has(participant)) return begin();
    embeddedFirst.add(participant);
    const beginning = begin();
    const transaction = await Promise.race([beginning, sleep(OUT_OF_ORDER_MS)]);
    if (transaction) return transaction;
    beginning.then((late) => late.rollback()).catch(() => undefined);
    throw conflict();
  }
}

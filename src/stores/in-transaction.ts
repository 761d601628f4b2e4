import type { Transaction, TransactionOptions, TransactionWriter } from './transaction';

/** Commits when `work` returns. A failed rollback is passed over: the server then ends the transaction itself. */
export async function inTransaction<T>(
  writer: TransactionWriter,
  options: TransactionOptions,
  work: (transaction: Transaction) => Promise<T>,
): Promise<T> {
  const transaction = await writer.begin(options);
  try {
    const result = await work(transaction);
    await transaction.commit();
    return result;
  } finally {
    await transaction.rollback().catch(() => undefined);
  }
}

import type { Transaction, TransactionOptions } from './transaction';

/**
 * Runs `work` in a transaction and commits it. A failed rollback is ignored, since the database
 * then ends the transaction itself.
 */
export async function inTransaction<T, Open extends Transaction>(
  writer: { begin(options: TransactionOptions): Promise<Open> },
  options: TransactionOptions,
  work: (transaction: Open) => Promise<T>,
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

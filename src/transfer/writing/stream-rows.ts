import type { Transaction } from '../../stores/transaction';
import { Problems } from '../problems';
import { insertInTransaction } from './in-transaction';
import type { Job, Step } from './job';
import { assignKeys } from './steps';

/**
 * How far to look for more bad rows after the first, while the transaction waits to be rolled back.
 */
const LINES_AFTER_PROBLEM = 50_000;

/** Streams a file of new rows straight into one transaction, and returns their number. */
export async function streamRows(job: Job): Promise<number> {
  const { data, entity, source, reader, options } = job;
  const problems = new Problems(source.place);
  const key = reader.counter?.property;
  let count = 0;

  async function* batches(transaction: Transaction): AsyncGenerator<Step[]> {
    const skipKeys = async (past: bigint): Promise<void> => {
      if (past > 0n) await data.stores.of(entity).store.skipKeys(entity, past, {}, transaction);
    };
    let highest: number | bigint = 0;
    let hasSkippedFileKeys = false;
    let unwritten = 0;
    for await (const { records, fraction } of source.batches()) {
      options.signal?.throwIfAborted();
      const steps: Step[] = [];
      let needsKeys = false;
      for (const record of records) {
        const row = reader.read(record, problems);
        if (!row || !reader.complete(row, record.line, problems)) continue;
        steps.push({ line: record.line, before: null, after: row });
        const value = key === undefined ? 0 : (row[key] as number | bigint | undefined);
        if (value === undefined) needsKeys = true;
        else if (value > highest) highest = value;
      }
      if (problems.count > 0) {
        unwritten += records.length;
        if (unwritten > LINES_AFTER_PROBLEM) problems.assertNone(false);
        continue;
      }
      if (steps.length === 0) continue;
      if (needsKeys) {
        if (!hasSkippedFileKeys) await skipKeys(await reader.highestKey());
        hasSkippedFileKeys = true;
        await assignKeys(job, steps, transaction);
      }
      yield steps;
      count += steps.length;
      options.onProgress?.({ step: 'Importing', rows: count, fraction });
    }
    problems.assertNone();
    await skipKeys(BigInt(highest));
  }
  await insertInTransaction(job, batches);
  return count;
}

import { Readable } from 'node:stream';
import { SetupError } from '../../errors/setup-error';
import { hasCode } from '../../errors/storeweave-error';
import type { Reference, Row } from '../../model/model';
import { pick } from '../../model/values/identity';
import { missingParent } from '../../stores/store-errors';
import type { Transaction, TransactionWriter, Write } from '../../stores/transaction';
import type { Problems } from '../problems';
import type { Job, Step } from './job';
import { checkedReferences, linkColumns, ParentCheck } from './lookups';
import type { Staging } from './staging';
import { changesBetween, giveKeys, orderedSteps } from './steps';

const ROWS_PER_BATCH = 2000;

/** Streams a file of new rows straight into one transaction, and gives their number. */
export function streamRows(job: Job, problems: Problems): Promise<number> {
  const { data, entity, source, reader, options } = job;
  const { store } = data.stores.of(entity);
  const key = reader.counter?.property;
  return inTransaction(job, async (transaction) => {
    let [count, highest, hasDrawn]: [number, number | bigint, boolean] = [0, 0, false];
    async function* batches(): AsyncGenerator<Row[]> {
      for await (const { records, fraction } of source.batches()) {
        options.signal?.throwIfAborted();
        const rows: Row[] = [];
        let needsKeys = false;
        for (const record of records) {
          const row = reader.read(record, problems);
          if (!row || !reader.complete(row, record.line, problems)) continue;
          rows.push(row);
          const value = key === undefined ? 0 : (row[key] as number | bigint | undefined);
          if (value === undefined) needsKeys = true;
          else if (value > highest) highest = value;
        }
        problems.assertNone();
        if (needsKeys) {
          if (!hasDrawn) await skipKeys(await reader.highestKey());
          hasDrawn = true;
          await giveKeys(job, rows, transaction);
        }
        yield rows;
        count += rows.length;
        options.onProgress?.({ step: 'Importing', rows: count, fraction });
      }
    }
    const skipKeys = async (past: bigint): Promise<void> => {
      if (past > 0n) await store.skipKeys(entity, past, {}, transaction);
    };
    await insertAll(job, transaction, batches());
    await skipKeys(BigInt(highest));
    return count;
  });
}

/** Writes checked rows, all in one transaction. */
export function writeInTransaction(job: Job, staging: Staging, total: number): Promise<void> {
  const { entity, options } = job;
  return inTransaction(job, async (transaction) => {
    const checks = parentChecks(job, transaction);
    let rows = 0;
    for await (const steps of orderedSteps(job, staging, ROWS_PER_BATCH, transaction)) {
      const inserts = steps.filter(({ before }) => !before).map(({ after }) => after);
      if (inserts.length > 0) await transaction.bulkInsert(entity, Readable.from([inserts]));
      const updates = steps.flatMap((step) => updateOf(job, step));
      if (updates.length > 0) await transaction.write(updates);
      await assertParents(
        checks,
        steps.map(({ after }) => after),
      );
      rows = Math.min(total, rows + steps.length);
      options.onProgress?.({ step: 'Importing', rows, fraction: rows / total });
    }
  });
}

async function inTransaction<T>({ data, entity, options }: Job, work: (open: Transaction) => Promise<T>): Promise<T> {
  const { name, store } = data.stores.of(entity);
  const transaction = await (store.writer as TransactionWriter).begin({});
  try {
    const result = await work(transaction);
    options.signal?.throwIfAborted();
    await transaction.commit();
    return result;
  } catch (error) {
    if (!hasCode(error, 'COMMIT_UNKNOWN')) throw error;
    throw new SetupError(
      `The store "${name}" did not confirm the commit, so it has either all the rows or none. ` +
        'Look there, or run the import again with --upsert.',
      { cause: error },
    );
  } finally {
    await transaction.rollback().catch(() => undefined);
  }
}

/** Parents are checked a batch behind, because a store may still be writing the one that it took last. */
async function insertAll(job: Job, transaction: Transaction, batches: AsyncIterable<Row[]>): Promise<void> {
  const checks = parentChecks(job, transaction);
  let unchecked: Row[] = [];
  async function* checked(): AsyncGenerator<Row[]> {
    for await (const rows of batches) {
      if (rows.length === 0) continue;
      yield rows;
      await assertParents(checks, unchecked);
      unchecked = checks.length > 0 ? rows : [];
    }
  }
  await transaction.bulkInsert(job.entity, checked());
  await assertParents(checks, unchecked);
}

function parentChecks({ data, entity }: Job, transaction: Transaction): ParentCheck[] {
  const home = data.stores.of(entity);
  const isEnforced = (reference: Reference): boolean =>
    home === data.stores.of(reference.target) &&
    (home.store.writer as TransactionWriter).enforces(reference) &&
    linkColumns(reference).from.length === reference.from.length;
  return checkedReferences(entity)
    .filter((reference) => reference.target !== entity && !isEnforced(reference))
    .map((reference) => new ParentCheck(data, reference, transaction));
}

async function assertParents(checks: readonly ParentCheck[], rows: readonly Row[]): Promise<void> {
  for (const check of checks) if ((await check.orphansAmong(rows)).size > 0) throw missingParent(check.reference);
}

function updateOf({ entity }: Job, { before, after }: Step): Write[] {
  const values = before ? changesBetween(entity, before, after) : {};
  const changed = entity.columns.filter(({ property }) => values[property] !== undefined);
  if (!before || changed.length === 0) return [];
  return [{ kind: 'update', entity, key: pick(entity.key, before), values, expected: pick(changed, before) }];
}

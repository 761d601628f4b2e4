import { Readable } from 'node:stream';
import { SetupError } from '../../errors/setup-error';
import { hasCode } from '../../errors/storeweave-error';
import type { Reference, Row } from '../../model/model';
import { pick } from '../../model/values/identity';
import { missingParent } from '../../stores/store-errors';
import type { Transaction, TransactionWriter, Write } from '../../stores/transaction';
import type { Job, Step } from './job';
import { checkedReferences, linkColumns, ParentCheck } from './lookups';
import { findRefusedRow, isRefusal } from './refused-row';
import type { Staging } from './staging';
import { changesBetween, orderedSteps } from './steps';

const ROWS_PER_BATCH = 2000;

/** Inserts rows as they come, all in one transaction. */
export function insertInTransaction(
  job: Job,
  batches: (open: Transaction) => AsyncIterable<Step[]>,
): Promise<void> {
  // A store may still be writing the batch before the one that it took last.
  let previous: Step[] = [];
  let last: Step[] = [];
  const insert = async (transaction: Transaction): Promise<void> => {
    const checks = parentChecks(job, transaction);
    async function* rows(): AsyncGenerator<Row[]> {
      for await (const steps of batches(transaction)) {
        previous = last;
        last = steps;
        yield steps.map(({ after }) => after);
        await assertParents(checks, previous);
      }
    }
    await transaction.bulkInsert(job.entity, rows());
    await assertParents(checks, last);
  };
  return inTransaction(job, insert, () => [...previous, ...last]);
}

/** Writes checked rows, all in one transaction. */
export function writeInTransaction(job: Job, staging: Staging, total: number): Promise<void> {
  let current: Step[] = [];
  const writeAll = async (transaction: Transaction): Promise<void> => {
    const checks = parentChecks(job, transaction);
    let rows = 0;
    for await (current of orderedSteps(job, staging, ROWS_PER_BATCH, transaction)) {
      await write(job, transaction, current);
      await assertParents(checks, current);
      rows = Math.min(total, rows + current.length);
      job.options.onProgress?.({ step: 'Importing', rows, fraction: rows / total });
    }
  };
  return inTransaction(job, writeAll, () => current);
}

async function inTransaction(
  job: Job,
  work: (open: Transaction) => Promise<void>,
  suspects: () => Step[],
): Promise<void> {
  const { name, store } = job.data.stores.of(job.entity);
  const attempt = async (run: (open: Transaction) => Promise<void>): Promise<void> => {
    const transaction = await (store.writer as TransactionWriter).begin({});
    await run(transaction).finally(() => transaction.rollback().catch(() => undefined));
  };
  try {
    await attempt(async (transaction) => {
      await work(transaction);
      job.options.signal?.throwIfAborted();
      await transaction.commit();
    });
  } catch (error) {
    if (isRefusal(error)) {
      throw await findRefusedRow(job, error, suspects(), (steps) =>
        attempt((open) => write(job, open, steps)),
      );
    }
    if (!hasCode(error, 'COMMIT_UNKNOWN')) throw error;
    throw new SetupError(
      `The store "${name}" did not confirm the commit, so it has either all the rows or none. ` +
        'Look there, or run the import again with --upsert.',
      { cause: error },
    );
  }
}

async function write(job: Job, transaction: Transaction, steps: readonly Step[]): Promise<void> {
  const inserts = steps.filter(({ before }) => !before).map(({ after }) => after);
  if (inserts.length > 0) await transaction.bulkInsert(job.entity, Readable.from([inserts]));
  const updates = steps.flatMap((step) => updateOf(job, step));
  if (updates.length > 0) await transaction.write(updates);
}

function updateOf({ entity }: Job, { before, after }: Step): Write[] {
  const values = before ? changesBetween(entity, before, after) : {};
  const changed = entity.columns.filter(({ property }) => values[property] !== undefined);
  if (!before || changed.length === 0) return [];
  return [
    {
      kind: 'update',
      entity,
      key: pick(entity.key, before),
      values,
      expected: pick(changed, before),
    },
  ];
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

async function assertParents(
  checks: readonly ParentCheck[],
  steps: readonly Step[],
): Promise<void> {
  for (const check of checks) {
    if ((await check.orphansAmong(steps.map(({ after }) => after))).size > 0) {
      throw missingParent(check.reference);
    }
  }
}

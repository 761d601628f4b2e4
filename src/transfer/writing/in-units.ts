import { getHeapStatistics } from 'node:v8';
import type { UnitOfWork } from '../../unit/unit-of-work';
import { messageOf } from '../../errors/message-of';
import { SetupError } from '../../errors/setup-error';
import { hasCode } from '../../errors/storeweave-error';
import type { Job, Step } from './job';
import type { Staging } from './staging';
import { changesBetween, orderedSteps } from './steps';

/** Larger units are no faster, and hold their rows for longer. */
const ROWS_PER_CHUNK = 1000;
/** A commit holds several copies of its rows. */
const UNIT_SHARE_OF_HEAP = 1 / 10;

/**
 * Writes checked rows as one unit of work if they fit, and otherwise as many, which a failure
 * undoes.
 */
export async function writeInUnits(job: Job, staging: Staging, total: number): Promise<void> {
  const { data, options } = job;
  const size = Math.min(ROWS_PER_CHUNK, data.limits.maxUnitRows);
  if (
    total <= data.limits.maxUnitRows &&
    staging.size <= getHeapStatistics().heap_size_limit * UNIT_SHARE_OF_HEAP
  ) {
    const chunks: Step[][] = [];
    for await (const steps of orderedSteps(job, staging, size)) chunks.push(steps);
    options.onProgress?.({ step: 'Importing', rows: total });
    return commit(job, chunks.flat()).catch((error: unknown) => {
      if (!hasCode(error, 'COMMIT_UNKNOWN')) throw error;
      throw new SetupError(
        `${unconfirmed(job)}, so it has either all the rows or none. ${REMEDY}`,
        { cause: error },
      );
    });
  }
  let rows = 0;
  let current: Step[] = [];
  try {
    for await (current of orderedSteps(job, staging, size)) {
      await commit(job, current);
      staging.push('written', current);
      rows = Math.min(total, rows + current.length);
      options.onProgress?.({ step: 'Importing', rows, fraction: rows / total });
    }
  } catch (error) {
    throw await undo(job, staging, size, error, hasCode(error, 'COMMIT_UNKNOWN') ? current : []);
  }
}

const REMEDY = 'Run "storeweave recover", and then the import again with --upsert.';

function unconfirmed({ entity }: Job): string {
  return `The store "${entity.store}" did not confirm a commit`;
}

function commit(
  { data, entity, options }: Job,
  steps: readonly Step[],
  reversed = false,
): Promise<void> {
  const stage = (unit: UnitOfWork): void => {
    for (const { before, after } of steps) {
      if (!before && reversed) unit.delete(entity, after, entity.columns);
      else if (!before) unit.insert(entity, after);
      else if (reversed) unit.update(entity, after, changesBetween(entity, after, before));
      else unit.update(entity, before, changesBetween(entity, before, after));
    }
  };
  return data.coordinator.run(stage, {
    context: { signal: reversed ? undefined : options.signal },
  });
}

/**
 * Reverses the committed chunks, and returns the error to throw: the original one if everything was
 * undone, and otherwise one that says which rows remain.
 */
async function undo(
  job: Job,
  staging: Staging,
  size: number,
  error: unknown,
  inDoubt: Step[],
): Promise<unknown> {
  const { place } = job.source;
  const total = staging.writtenLines().count;
  let failure: unknown;
  let rows = 0;
  // Rows whose commit has an unknown outcome may refer to earlier rows, so those cannot be undone.
  while (inDoubt.length === 0 && failure === undefined) {
    const steps = staging.pop('written', size);
    if (steps.length === 0) return error;
    try {
      await commit(job, steps, true);
      rows = Math.min(total, rows + steps.length);
      job.options.onProgress?.({ step: 'Undoing', rows, fraction: rows / total });
    } catch (undoError) {
      failure = undoError;
      if (hasCode(failure, 'COMMIT_UNKNOWN')) inDoubt = steps;
      else staging.push('written', steps.toReversed());
    }
  }
  const { count, first, last } = staging.writtenLines();
  const lines = inDoubt.map(({ line }) => line).filter((line) => line > 0);
  const explain = (each: unknown): string =>
    hasCode(each, 'COMMIT_UNKNOWN') ? `${unconfirmed(job)}.` : messageOf(each);
  const report = [
    `The import stopped half way. ${explain(error)}`,
    failure !== undefined && `Undoing it failed too. ${explain(failure)}`,
    count > 0
      ? `${count} rows stay imported, from ${place}s ${first} to ${last}.`
      : 'No row is known to stay imported.',
    lines.length > 0 &&
      `Another ${lines.length}, from ${place}s ${Math.min(...lines)} to ${Math.max(...lines)}, are either all imported or not at all.`,
    REMEDY,
  ];
  return new SetupError(report.filter(Boolean).join('\n'), { cause: error });
}

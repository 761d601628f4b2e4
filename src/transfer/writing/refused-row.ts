import { messageOf } from '../../errors/message-of';
import { hasCode, type StoreweaveError } from '../../errors/storeweave-error';
import { BadRowsError } from '../problems';
import type { Job, Step } from './job';

/** Whether a store turned rows down, as opposed to failing. */
export function isRefusal(error: unknown): error is StoreweaveError {
  return hasCode(
    error,
    'BAD_USER_INPUT',
    'LIMIT_EXCEEDED',
    'UNIQUE_VIOLATION',
    'REFERENCE_VIOLATION',
  );
}

/**
 * Finds by binary search the first row that breaks a rule that only the database knows, such as a
 * CHECK constraint, and returns an error that names it. `tryWrite` writes rows and rolls back.
 */
export async function findRefusedRow(
  { source }: Job,
  error: StoreweaveError,
  suspects: readonly Step[],
  tryWrite: (steps: readonly Step[]) => Promise<void>,
): Promise<Error> {
  const fails = (count: number): Promise<boolean> =>
    tryWrite(suspects.slice(0, count)).then(
      () => false,
      (other: unknown) => messageOf(other) === error.message,
    );
  // A trial lacks the parents that were rolled back, so it would blame a good row for a reference.
  if (error.code === 'REFERENCE_VIOLATION' || !(await fails(suspects.length))) return error;
  let passing = 0;
  let failing = suspects.length;
  while (failing - passing > 1) {
    const middle = (passing + failing) >> 1;
    if (await fails(middle)) failing = middle;
    else passing = middle;
  }
  const { line } = suspects[failing - 1] as Step;
  if (line === 0) return error;
  const problem = {
    place: `${source.place} ${line}`,
    line,
    column: error.extensions.field,
    cause: error.message,
  };
  return new BadRowsError(
    [problem],
    'The database refused this row by a rule of its own, so it cannot be skipped. Mend the file.',
    { cause: error },
  );
}

import type { ExecutionResult } from 'graphql';
import type { ResolverContext } from '../context';
import { afterCommit } from './errors';
import { idempotencyOf } from './idempotency';
import { MutationAttempt } from './mutation-attempt';
import type { Run } from './run';
import { rootSelection } from './selection-tree';

/**
 * Runs the root fields as one unit of work, and resolves what is left of their selections once it
 * has committed.
 */
export async function runMutation(run: Run): Promise<ExecutionResult> {
  const selection = rootSelection(run.operation);
  const fields = selection.filter(({ field }) => field.name !== '__typename');
  const idempotency = idempotencyOf(run.request, fields);
  let attempt: MutationAttempt | undefined;
  const work = async (context: ResolverContext): Promise<ExecutionResult['data']> => {
    const current = new MutationAttempt(run, selection, context);
    attempt = current;
    await current.write(fields);
    if (!idempotency) return undefined;
    // The response is stored in the commit, so it has to be complete before then.
    const { data } = await current.response();
    current.failOnErrors();
    return data;
  };
  try {
    const data = await run.transact(work, { idempotency });
    if (idempotency) return { data };
  } catch (error) {
    const located = run.isLocated(error) ? undefined : await attempt?.origins.locate(error);
    if (located) run.fail([located]);
    throw error;
  }
  const { data, errors } = await (attempt as MutationAttempt).response();
  return errors ? { errors: errors.map(afterCommit), data } : { data };
}

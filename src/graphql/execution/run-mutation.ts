import { getArgumentValues, isNonNullType, locatedError, type ExecutionResult, type FieldNode } from 'graphql';
import { buildResolveInfo } from 'graphql/execution/execute';
import type { ResolverContext } from '../context';
import { afterCommit } from './errors';
import { idempotencyOf } from './idempotency';
import { RootOutcomes } from './root-outcomes';
import type { Run } from './run';
import { isConflict } from './run-query';
import { rootSelection, type Selected } from './selection-tree';
import { snapshot } from './snapshot';

/** Runs the root fields as one unit of work, and resolves what is selected under them once it has committed. */
export async function runMutation(run: Run): Promise<ExecutionResult> {
  const fields = rootSelection(run.operation).filter(({ field }) => field.name !== '__typename');
  const idempotency = idempotencyOf(run.request, fields);
  if (idempotency) {
    // The answer is stored with the commit, so it has to be whole before it.
    const work = async (context: ResolverContext): Promise<ExecutionResult['data']> => {
      const { data, errors } = await run.resolve(await runRootFields(run, fields, context));
      return errors ? run.fail(errors, errors.find(isConflict)) : data;
    };
    return { data: await run.transact(work, { idempotency }) };
  }
  const outcomes = await run.transact((context) => runRootFields(run, fields, context), {});
  const { data, errors } = await run.resolve(outcomes).catch((error: unknown) => run.failed(error));
  return errors ? { errors: errors.map(afterCommit), data } : { data };
}

async function runRootFields(run: Run, fields: readonly Selected[], context: ResolverContext): Promise<RootOutcomes> {
  const { operation } = run;
  const session = context.session.internal;
  const outcomes = new RootOutcomes();
  for (const { key, parent, field, nodes } of fields) {
    try {
      run.request.signal?.throwIfAborted();
      const args = getArgumentValues(field, nodes[0] as FieldNode, operation.variableValues);
      const info = buildResolveInfo(operation, field, nodes, parent, { prev: undefined, key, typename: parent.name });
      const result: unknown = await field.resolve?.(undefined, args, context, info);
      // A list of promises is work that is still going on.
      const value: unknown = Array.isArray(result) ? await Promise.all(result) : result;
      if (value instanceof Error) throw value;
      if ((value ?? null) === null && isNonNullType(field.type)) {
        throw new Error(`Cannot return null for non-nullable field ${parent.name}.${field.name}.`);
      }
      await session.flush();
      outcomes.set(key, snapshot(session, operation.schema, field.type, value));
    } catch (error) {
      run.fail([locatedError(error, nodes, [key])]);
    }
  }
  // Only now, so that the writes reach the store together and take their locks in the usual order.
  await session.readBack();
  return outcomes;
}

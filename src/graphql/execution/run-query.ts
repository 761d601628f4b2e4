import type { ExecutionResult, GraphQLError } from 'graphql';
import { hasCode, StoreweaveError } from '../../errors/storeweave-error';
import type { AnalystFactory } from '../../session/options';
import type { ResolverContext } from '../context';
import { asksMirror, isolationOf } from '../directives';
import { LOOK_AHEAD, LookAhead } from '../look-ahead/look-ahead';
import type { Plans, ReadyPlan } from '../look-ahead/plans';
import { ResponseBudget } from './response-budget';
import type { Run } from './run';

export function isConflict({ originalError }: GraphQLError): boolean {
  return hasCode(originalError, 'CONFLICT');
}

export function runQuery(
  run: Run,
  plans?: Plans,
  mirror?: AnalystFactory,
): Promise<ExecutionResult> {
  const analyst = mirror && asksMirror(run.operation.operation) ? mirror : undefined;
  if (!isolationOf(run.operation.operation)) {
    run.openReadOnly(analyst);
    const plan = plans?.of(run.request.document, run.operation);
    return plan ? lookingAhead(run, plan) : run.resolve();
  }
  if (analyst) {
    throw new StoreweaveError(
      'BAD_USER_INPUT',
      'The mirror is behind the stores, so @mirror cannot go with @serializable.',
    );
  }
  // The commit checks that what was read still stands.
  const work = async (): Promise<ExecutionResult> => {
    const result = await run.resolve();
    const conflict = result.errors?.find(isConflict);
    return conflict ? run.fail([conflict]) : result;
  };
  return run.transact(work, { readOnly: true });
}

async function lookingAhead(run: Run, plan: ReadyPlan): Promise<ExecutionResult> {
  const context = run.context as ResolverContext;
  const lookAhead = new LookAhead(
    plan,
    run.operation,
    context.session.internal.trees,
    ResponseBudget.of(context),
  );
  if (lookAhead.canRespond) {
    const data = await lookAhead.respond();
    if (data) return { data };
  } else {
    Object.assign(context, { [LOOK_AHEAD]: lookAhead });
  }
  return run.resolve();
}

import type { ExecutionResult, GraphQLError } from 'graphql';
import { hasCode } from '../../errors/storeweave-error';
import { isolationOf } from '../directives';
import type { Run } from './run';

export function isConflict({ originalError }: GraphQLError): boolean {
  return hasCode(originalError, 'CONFLICT');
}

export function runQuery(run: Run): Promise<ExecutionResult> {
  if (!isolationOf(run.operation.operation)) {
    run.openReadOnly();
    return run.resolve();
  }
  // The commit checks that what was read still stands.
  const work = async (): Promise<ExecutionResult> => {
    const result = await run.resolve();
    const conflict = result.errors?.find(isConflict);
    return conflict ? run.fail([conflict]) : result;
  };
  return run.transact(work, { readOnly: true });
}
